id: neuralfec_lte_tbcc_code
label: LTE Tail-Biting Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: k
  label: Data bits (k)
  dtype: int
  default: '40'
- id: sized_by
  label: Coded length
  dtype: enum
  default: rate
  options: [rate, n]
  option_labels: [By rate, In bits]
  hide: part
- id: rate
  label: Rate
  dtype: raw
  default: 1/3
  options: [1/3, 1/2, 2/3, 3/4, 5/6]
  hide: ${ 'none' if sized_by == 'rate' else 'all' }
- id: n
  label: Coded bits (n)
  dtype: int
  default: '120'
  hide: ${ 'none' if sized_by == 'n' else 'all' }

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: 'self.${id} = ${id} = neuralfec.LteTailBitingCode(${k}, **{''${sized_by}'': ${ n if sized_by == ''n'' else rate }})'
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  The convolutional code of LTE's control and broadcast channels, with its rate matching (TS \
  36.212).

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
