id: neuralfec_continuous_encoder
label: Continuous Encoder
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: input_type
  label: Input
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if input_type == 'bits' else 'none' }
- id: bit_order
  label: First bit of a byte
  dtype: enum
  default: msb
  options: [msb, lsb]
  option_labels: [Highest (MSB), Lowest (LSB)]
  hide: ${ 'none' if input_type == 'packed' else 'all' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.ContinuousEncoder(
        ${code},
        input_type='${input_type}',
        bit_order='${bit_order}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )

documentation: |-
  Encodes a stream that has no frames, from state 0. The code is convolutional with the \
  termination Continuous; its k plays no part.

file_format: 1
