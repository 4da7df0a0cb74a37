id: neuralfec_nr_ldpc_code
label: 5G LDPC Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: k
  label: Data bits (k)
  dtype: int
  default: '3840'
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
  default: 1/2
  options: [1/3, 1/2, 2/3, 3/4, 5/6]
  hide: ${ 'none' if sized_by == 'rate' else 'all' }
- id: n
  label: Coded bits (n)
  dtype: int
  default: '7680'
  hide: ${ 'none' if sized_by == 'n' else 'all' }
- id: rv
  label: Redundancy version
  dtype: int
  default: '0'
  options: ['0', '1', '2', '3']
  hide: ${ 'none' if rv else 'part' }
- id: bits_per_symbol
  label: Bits per symbol
  dtype: int
  default: '1'
  options: ['1', '2', '4', '6', '8']
- id: soft_buffer
  label: 'Soft buffer (0: no limit)'
  dtype: int
  default: '0'
  hide: part
- id: base_graph
  label: Base graph
  dtype: enum
  default: None
  options: [None, '1', '2']
  option_labels: [By k and rate, '1', '2']
  hide: part

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: |-
    self.${id} = ${id} = neuralfec.NrLdpcCode(${k}, **{'${sized_by}': ${ n if sized_by == 'n' else rate }, 'rv': ${rv}, 'bits_per_symbol': ${bits_per_symbol}, 'base_graph': ${base_graph}, 'soft_buffer': ${soft_buffer} or None})
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  One code block of the 5G NR LDPC code, without a CRC, with its filler and rate matching \
  (TS 38.212). k is at most 8448, and 3840 with base graph 2.

  Bits per symbol: for the standard's bit interleaver; 1 leaves the order as it is.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
