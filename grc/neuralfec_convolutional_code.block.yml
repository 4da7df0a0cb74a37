id: neuralfec_convolutional_code
label: Convolutional Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: k
  label: Data bits (k)
  dtype: int
  default: '960'
- id: polynomials
  label: Polynomials (octal)
  dtype: string
  default: 133, 171
- id: feedback
  label: Feedback (octal)
  dtype: string
  default: ''
  hide: ${ 'none' if feedback else 'part' }
- id: termination
  label: Termination
  dtype: enum
  default: terminated
  options: [terminated, truncated, tail-biting, continuous]
  option_labels: [Terminated, Truncated, Tail-biting, Continuous]
  hide: ${ 'part' if termination == 'terminated' else 'none' }
- id: puncture
  label: Puncturing
  dtype: string
  default: ''
  hide: ${ 'none' if puncture else 'part' }

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: self.${id} = ${id} = neuralfec.ConvolutionalCode(${k}, ${ polynomials if polynomials.isidentifier() else repr(polynomials()) }, ${ feedback if feedback.isidentifier() else repr(feedback()) }
    or None, '${termination}', ${ puncture if puncture.isidentifier() else repr(puncture()) } or None)
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  Any convolutional code with one input bit a step.

  Polynomials: in octal as textbooks write them, such as 133, 171. For gr-fec's form use the gr- \
  fec Code block.

  Feedback: empty for a feed-forward code. An output whose polynomial equals it is systematic.

  Puncturing: 1 keeps a bit. One row over A0 B0 A1 B1, such as 111001, or one row for each \
  output, such as 110, 101.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
