id: neuralfec_plugin
label: Plug-in
category: '[NeuralFEC]/Codes'
flags: [python, not_dsp, disable_bypass]

parameters:
- id: file
  label: File or module
  dtype: file_open
  default: ''

asserts:
- ${ neuralfec.blocks.companion.check() }

# Imports run before all variables and blocks, on the canvas and in the script. No field has been
# evaluated by then, so the template reads the field's text.
templates:
  imports: |-
    import neuralfec.blocks.plugin
    neuralfec.blocks.plugin.load(${ repr(file._param.get_value()) }, ${ repr(file._param.parent_flowgraph.grc_file_path) }, globals())
  make: neuralfec.blocks.plugin.load(${ repr(file._param.get_value()) }, ${ repr(file._param.parent_flowgraph.grc_file_path) }, globals() if '__name__' in globals() else None)

documentation: |-
  Runs a Python file of your own, or imports a module, before anything else in the flowgraph. The \
  codes, decoders, channels, estimators and detectors that it registers can then be typed into \
  any block's name field.

  File or module: a path or a module's name, and not a variable. A relative path is looked for \
  beside the generated script, beside the flowgraph, and in the current folder.

  The file runs inside Companion too, as an Import block does, and again whenever it has changed.

file_format: 1
