id: neuralfec_ldpc_code
label: LDPC Code (alist)
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: path
  label: alist file
  dtype: file_open
  default: ''
- id: generator
  label: The file holds
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Parity checks (H), A generator (G)]
  hide: ${ 'none' if path else 'all' }
- id: base_matrix
  label: Shifts
  dtype: raw
  default: '[[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]]'
  hide: ${ 'all' if path else 'none' }
- id: lifting_size
  label: Lifting size
  dtype: int
  default: '31'
  hide: ${ 'all' if path else 'none' }
- id: puncpat
  label: Puncture pattern
  dtype: string
  default: '11'
  hide: part

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check(fixed=['path']) }

templates:
  imports: import neuralfec.blocks
  var_make: |-
    self.${id} = ${id} = neuralfec.LdpcCode(${ (path if path.isidentifier() else repr(path())) if path() else None }, ${ None if path() else base_matrix }, ${ 1 if path() else lifting_size }, generator=${ generator if path() else False }, puncture=${ puncpat if puncpat.isidentifier() else repr(puncpat()) })
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  Any LDPC code, with an encoder that is found for it. From an alist file it sends the bits of \
  gr-fec's LDPC Encoder Definitions, so it replaces them and their decoders. It needs no gap.

  Shifts: without a file, the rows of a base matrix, with -1 for a block of zeros. The default \
  is Tanner's (155, 64) code.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
