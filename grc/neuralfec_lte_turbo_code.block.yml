id: neuralfec_lte_turbo_code
label: LTE Turbo Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: k
  label: Data bits (k)
  dtype: int
  default: '960'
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
  default: '1920'
  hide: ${ 'none' if sized_by == 'n' else 'all' }
- id: rv
  label: Redundancy version
  dtype: int
  default: '0'
  options: ['0', '1', '2', '3']
  hide: ${ 'none' if rv else 'part' }
- id: soft_buffer
  label: 'Soft buffer (0: no limit)'
  dtype: int
  default: '0'
  hide: part
- id: crc
  label: CRC in the data
  dtype: enum
  default: None
  options: [None, '''24a''', '''24b''', '''16''', '''8''']
  option_labels: [None, CRC24A, CRC24B, CRC16, CRC8]
  hide: part

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: 'self.${id} = ${id} = neuralfec.LteTurboCode(${k}, **{''${sized_by}'': ${ n if sized_by == ''n'' else rate }, ''rv'': ${rv}, ''soft_buffer'': ${soft_buffer} or None, ''crc'': ${crc}})'
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  One code block of the LTE turbo code, with its rate matching (TS 36.212). k is one of the 188 \
  block sizes from 40 to 6144; for any other length use the LTE Transport Block.

  CRC in the data: the CRC that your k bits end with, if any. The decoder then stops early and \
  tags each frame with crc_ok.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
