id: neuralfec_curve_sink
label: Error-Rate Curves
category: '[NeuralFEC]/Tools'
flags: [python]

parameters:
- id: labels
  label: Decoders
  dtype: string
  default: Viterbi
- id: length
  label: Frame bits
  dtype: int
  default: code.k
  hide: ${ 'part' if framing == 'stream' else 'all' }
- id: ebn0
  label: 'Eb/N0 steps (dB)'
  dtype: string
  default: ''
- id: frame_errors
  label: Frame errors a step
  dtype: int
  default: '100'
  hide: ${ 'part' if ebn0 else 'all' }
- id: max_frames
  label: Most frames a step
  dtype: int
  default: '100000'
  hide: ${ 'part' if ebn0 else 'all' }
- id: title
  label: Title
  dtype: string
  default: ''
  hide: part
- id: path
  label: Result file
  dtype: file_save
  default: ''
  hide: ${ 'none' if path else 'part' }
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
  default: 'True'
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
  label: dec
  dtype: byte
  multiplicity: ${ labels.count(',') + 1 }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.CurveSink(
        ${ length if framing == 'stream' else 1 },
        ${ repr(labels()) },
        ebn0=${ setting(ebn0) },
        frame_errors=${frame_errors},
        max_frames=${max_frames},
        title=${ setting(title, text=True) },
        path=${ setting(path, text=True) },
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
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_limits', frame_errors, max_frames) }

documentation: |-
  Draws BER and FER against Eb/N0 as the frames come in, with 95 % intervals. Connect the sent \
  bits, and each decoder's output.

  Decoders: their names, separated by commas. Each has an input and a curve.

  Eb/N0 steps: start:stop:step or a list. The block sets the channels before it to each value in \
  turn, until every decoder has enough frame errors or frames. Leave it empty to follow a slider \
  on the channel. Either way a frame counts at the Eb/N0 that it was sent with.

  Result file: JSON as from neuralfec simulate, or CSV by its name; written after each step and \
  at the end.

file_format: 1
