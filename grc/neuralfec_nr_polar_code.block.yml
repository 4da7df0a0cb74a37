id: neuralfec_nr_polar_code
label: 5G Polar Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: kind
  label: Channel
  dtype: enum
  default: uci
  options: [uci, dci, bch]
  option_labels: [UCI (uplink control), DCI (downlink control), BCH (broadcast)]
- id: k
  label: Data bits (k)
  dtype: int
  default: '128'
  hide: ${ 'all' if kind == 'bch' else 'none' }
- id: sized_by
  label: Coded length
  dtype: enum
  default: n
  options: [rate, n]
  option_labels: [By rate, In bits]
  hide: ${ 'all' if kind == 'bch' else 'part' }
- id: rate
  label: Rate
  dtype: raw
  default: 1/3
  options: [1/6, 1/4, 1/3, 1/2, 2/3]
  hide: ${ 'none' if sized_by == 'rate' and kind != 'bch' else 'all' }
- id: n
  label: Coded bits (n)
  dtype: int
  default: '432'
  hide: ${ 'none' if sized_by == 'n' and kind != 'bch' else 'all' }
- id: rnti
  label: RNTI
  dtype: int
  default: '0'
  hide: ${ 'none' if kind == 'dci' else 'all' }

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: 'self.${id} = ${id} = neuralfec.NrPolarCode(${ 32 if kind == ''bch'' else k }, **{''${sized_by}'': ${ None if kind == ''bch'' else n if sized_by == ''n'' else rate }, ''kind'': ''${kind}'', ''rnti'': ${ rnti if kind == ''dci'' else 0 }})'
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  A polar code of 5G NR, with its CRC, interleavers and rate matching (TS 38.212). k is the \
  payload without its CRC: 12 to 1706 bits for UCI, and 1 to 140 for DCI. BCH sends 32 bits as 864.

  RNTI: the identifier that masks the CRC of a DCI. A frame for another RNTI fails its CRC.

  The decoders scl and sc check the CRC, take it off, and tag each frame with crc_ok.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
