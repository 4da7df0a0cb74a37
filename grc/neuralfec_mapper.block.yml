id: neuralfec_mapper
label: Mapper
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam]
- id: labelling
  label: Labelling
  dtype: enum
  default: wifi
  options: [wifi, lte]
  option_labels: ['802.11', LTE]
  hide: ${ 'part' if labelling == 'wifi' else 'none' }
- id: length
  label: 'Frame bits (0: no frames)'
  dtype: int
  default: code.n
  hide: ${ 'part' if framing == 'stream' else 'all' }
- id: streams
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'none' if streams != 1 else 'part' }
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
  dtype: byte
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.link.Constellation(modulation) }
- ${ framing != 'stream' or length >= 0 }
- ${ 1 <= streams <= 64 }
- ${ framing != 'tagged' or len(length_tag) > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.Mapper(
        ${ modulation if modulation.isidentifier() else repr(modulation()) },
        '${labelling}',
        length=${ length if framing == 'stream' else 0 } or None,
        streams=${streams},
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )

documentation: |-
  Maps bits to complex symbols of unit mean energy. Zeros pad each frame to whole symbols on all \
  transmit antennas; a Demapper with the same settings removes them.

file_format: 1
