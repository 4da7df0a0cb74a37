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

inputs:
- domain: stream
  dtype: byte

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ isinstance(code, neuralfec.Code) }
- ${ code.continuous }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.ContinuousEncoder(
        ${code},
        input_type='${input_type}',
    )

documentation: |-
  Encodes a stream that has no frames, from state 0. The code is convolutional with the \
  termination Continuous; its k plays no part.

file_format: 1
