id: neuralfec_error_counter
label: Error Counter
category: '[NeuralFEC]/Tools'
flags: [python]

parameters:
- id: label
  label: Label
  dtype: string
  default: ''
  hide: ${ 'none' if label else 'part' }
- id: length
  label: Frame bits
  dtype: int
  default: code.k
  hide: ${ 'none' if framing == 'stream' else 'all' }
- id: window
  label: 'Window (frames, 0: all)'
  dtype: int
  default: '0'
  hide: ${ 'none' if window else 'part' }
- id: report
  label: Print at the end
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: item_type
  label: Input
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if item_type == 'bits' else 'none' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged]
  option_labels: [Fixed-length stream, Tagged stream]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }
- id: display
  label: Qt display
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: ${ 'part' if display == 'True' else 'all' }

inputs:
- domain: stream
  label: sent
  dtype: byte
- domain: stream
  label: received
  dtype: byte
- domain: message
  id: reset
  optional: true

outputs:
- domain: stream
  label: ber
  dtype: float
  optional: true
- domain: stream
  label: fer
  dtype: float
  optional: true
- domain: message
  id: counts
  optional: true

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.ErrorCounter(
        ${ length if framing == 'stream' else 1 },
        label=${ setting(label, text=True) },
        window=${window},
        report=${report},
        item_type='${item_type}',
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
    % if display == 'True' and 'qt_gui' in display._param.parent_flowgraph.get_option('generate_options'):
    self._${id}_win = self.${id}.qwidget()
    ${ gui_hint() % ('self._%s_win' % id) }
    % endif
  callbacks:
  - <%! from neuralfec.blocks.companion import callback, setting %>${ callback(id, 'set_display', setting(label, text=True), window, report) }

documentation: |-
  Counts bit and frame errors between the bits that were sent and those that were received.

  The outputs ber and fer give the rates after each frame, over the window. The port counts \
  sends a dictionary of bit_errors, bits, frame_errors, frames, ber and fer. Qt display shows \
  the window's counts in a Qt flowgraph. Its button, or any message on reset, starts them anew.

  A frame that never arrives is a frame error, and counting goes on with those that do.

file_format: 1
