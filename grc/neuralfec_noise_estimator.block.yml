id: neuralfec_noise_estimator
label: Noise Estimator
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
  label: Symbols per estimate
  dtype: int
  default: '1024'
  hide: ${ 'none' if framing == 'stream' else 'all' }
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
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  label: out
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: stream
  label: var
  dtype: float
  optional: true
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.link.Constellation(modulation) }
- ${ framing != 'stream' or length >= 1 }
- ${ framing != 'tagged' or len(length_tag) > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.NoiseEstimator(
        ${ modulation if modulation.isidentifier() else repr(modulation()) },
        '${labelling}',
        length=${ length if framing == 'stream' else 1 },
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )

documentation: |-
  Estimates the gain and the noise variance of equalised symbols without knowing the data. Its \
  outputs feed a Demapper: the symbols scaled to the constellation, and their noise variance. \
  The carrier phase must be right.

  A tagged frame or PDU has one estimate. On a fixed-length stream, make the length that of a \
  frame, since symbols wait for a whole estimate.

file_format: 1
