id: neuralfec_wifi_code
label: 802.11 Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: k
  label: Data bits (k)
  dtype: int
  default: '960'
- id: rate
  label: Rate
  dtype: raw
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6]
- id: termination
  label: Termination
  dtype: enum
  default: terminated
  options: [terminated, truncated, tail-biting, continuous]
  option_labels: [Terminated, Truncated, Tail-biting, Continuous]
  hide: ${ 'part' if termination == 'terminated' else 'none' }

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: self.${id} = ${id} = neuralfec.WifiCode(${k}, ${rate}, '${termination}')
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  The convolutional code of 802.11 OFDM, polynomials 133 and 171. A terminated frame holds k \
  data bits and 6 zero tail bits.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
