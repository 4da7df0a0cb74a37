id: neuralfec_async_encoder
label: Async Encoder
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: mtu
  label: MTU (bytes)
  dtype: int
  default: '1500'
- id: packed
  label: Packed
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: rev_unpack
  label: Rev. Unpacking
  dtype: enum
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if packed == 'True' else 'all' }
- id: rev_pack
  label: Rev. Packing
  dtype: enum
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if packed == 'True' else 'all' }

inputs:
- domain: message
  id: in
  optional: true

outputs:
- domain: message
  id: out
  optional: true

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.AsyncEncoder(
        ${code},
        ${packed},
        ${rev_unpack},
        ${rev_pack},
        ${mtu},
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code) }

documentation: |-
  Stands where a FEC Async Encoder does, with the same ports and settings, and takes a Code \
  variable in place of the encoder object. A gr-fec Code has a CC Encoder Definition's fields.

  Rev. Unpacking, Rev. Packing: the lowest bit of a byte comes first.

  A packet above the MTU is dropped and logged.

file_format: 1
