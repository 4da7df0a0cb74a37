id: neuralfec_gr_fec_code
label: gr-fec Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: k
  label: Frame bits
  dtype: int
  default: '960'
- id: constraint_length
  label: Constraint length (K)
  dtype: int
  default: '7'
- id: polys
  label: Polynomials
  dtype: int_vector
  default: '[79, 109]'
- id: mode
  label: Streaming behavior
  dtype: enum
  default: CC_STREAMING
  options: [CC_STREAMING, CC_TERMINATED, CC_TAILBITING, CC_TRUNCATED]
  option_labels: [Streaming, Terminated, Tailbiting, Truncated]
- id: puncpat
  label: Puncture pattern
  dtype: string
  default: '11'

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: self.${id} = ${id} = neuralfec.blocks.code_from_gr_fec(${k}, ${constraint_length}, ${polys}, '${mode}', ${ puncpat if puncpat.isidentifier() else repr(puncpat()) })
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  The code of gr-fec's CC Encoder Definition and FEC Extended Encoder. Copy their values \
  unchanged. Streaming needs the Continuous Encoder and Decoder.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
