id: neuralfec_soft_bit_repair
label: Soft-Bit Repair
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: length
  label: Frame bits
  dtype: int
  default: code.n
  hide: ${ 'none' if framing == 'stream' else 'all' }
- id: model
  label: 'Model (empty: shipped)'
  dtype: file_open
  default: ''
  hide: ${ 'none' if model else 'part' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged, pdu]
  option_labels: [Fixed-length stream, Tagged stream, PDUs]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }

inputs:
- domain: stream
  dtype: float
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  dtype: float
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.SoftBitRepair(
        ${ length if framing == 'stream' else 1 },
        ${ model if model.isidentifier() else repr(model()) },
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', length if framing == 'stream' else 1) }

documentation: |-
  The hybrid decoder's network alone: it reweights soft bits by what their neighbours reveal of \
  bursts and fading. Put it before the Deinterleaver; any decoder can follow.

file_format: 1
