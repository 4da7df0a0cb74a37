id: neuralfec_wifi_ldpc_code
label: 802.11 LDPC Code
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: n
  label: Codeword length
  dtype: int
  default: '1944'
  options: ['648', '1296', '1944']
- id: rate
  label: Rate
  dtype: raw
  default: 1/2
  options: [1/2, 2/3, 3/4, 5/6]
- id: shortened
  label: Shortened bits
  dtype: int
  default: '0'
  hide: ${ 'none' if shortened else 'part' }
- id: punctured
  label: Punctured bits
  dtype: int
  default: '0'
  hide: ${ 'none' if punctured else 'part' }
- id: repeated
  label: Repeated bits
  dtype: int
  default: '0'
  hide: ${ 'none' if repeated else 'part' }

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: |-
    self.${id} = ${id} = neuralfec.WifiLdpcCode(${n}, ${rate}, shortened=${shortened}, punctured=${punctured}, repeated=${repeated})
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  One codeword of the LDPC codes of 802.11n and ac: its data bits, then its parity bits. For a \
  whole Data field, give neuralfec.WifiLdpcPpdu(k, rate, symbol_bits) as a block's Code.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
