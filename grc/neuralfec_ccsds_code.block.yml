id: neuralfec_ccsds_code
label: CCSDS Code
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
  options: [1/2, 2/3, 3/4, 5/6, 7/8]
- id: termination
  label: Termination
  dtype: enum
  default: terminated
  options: [terminated, truncated, tail-biting, continuous]
  option_labels: [Terminated, Truncated, Tail-biting, Continuous]
  hide: ${ 'part' if termination == 'terminated' else 'none' }
- id: variant
  label: Variant
  dtype: enum
  default: ccsds
  options: [ccsds, ccsds-uninverted, nasa-dsn, nasa-dsn-uninverted]
  option_labels: [CCSDS, CCSDS uninverted, NASA-DSN, NASA-DSN uninverted]

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: self.${id} = ${id} = neuralfec.CcsdsCode(${k}, ${rate}, '${termination}', '${variant}')
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  The CCSDS convolutional code: 171, then 133 inverted. NASA-DSN sends the pair in the other \
  order. For a satellite's stream, choose Continuous and use the Continuous Decoder.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
