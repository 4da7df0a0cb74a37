id: neuralfec_code
label: Code by Name
category: '[NeuralFEC]/Codes'
flags: [show_id, python, not_dsp, disable_bypass]

parameters:
- id: code_name
  label: Name
  dtype: string
  default: dvb-rcs
  options: [wifi, ccsds, convolutional, lte-tbcc, lte-turbo, lte-transport, dvb-rcs, rsc, arp-turbo, scnc, uncoded]
- id: arguments
  label: Arguments
  dtype: raw
  default: '{''k'': 1504, ''rate'': ''1/2''}'

value: ${ neuralfec.blocks.companion.value(id) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  var_make: self.${id} = ${id} = neuralfec.code(${ code_name if code_name.isidentifier() else repr(code_name()) }, **(${arguments}))
  callbacks:
  - <%! from neuralfec.blocks.companion import rebuild %>${ rebuild(id) }

documentation: |-
  Any code in the registry. Choose its name or type it; neuralfec.code_names() lists them.

  Arguments: a dictionary; neuralfec.code_arguments(name) lists the keys.

  This block is a variable. Give its ID as the Code of an encoder and of a decoder; other blocks \
  can use its attributes k, n and rate.

file_format: 1
