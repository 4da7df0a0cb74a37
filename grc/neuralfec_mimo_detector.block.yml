id: neuralfec_mimo_detector
label: MIMO Detector
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: tx
  label: Transmit antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if link else 'part' }
- id: rx
  label: Receive antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if link else 'part' }
- id: method
  label: Method
  dtype: string
  default: mmse
  options: [mmse, mmse-paper, zf]
  option_labels: [MMSE, MMSE (Eq. 20), Zero forcing]
  hide: ${ 'all' if link else 'none' }
- id: csi
  label: Channel
  dtype: enum
  default: ls
  options: [ls, 'true']
  option_labels: [LS estimate, 'True']
  hide: ${ 'all' if link else 'none' }
- id: variance_from
  label: N0 from
  dtype: enum
  default: input
  options: [input, value]
  option_labels: [Input port or metadata, A value]
  hide: part
- id: variance
  label: N0
  dtype: float
  default: '1.0'
  hide: ${ 'none' if variance_from == 'value' else 'all' }
- id: channel_power
  label: 'Channel power (0: measure)'
  dtype: float
  default: '0'
  hide: part
- id: output_type
  label: Output
  dtype: enum
  default: symbols
  options: [symbols, soft]
  option_labels: [Symbols, Soft bits]
  option_attributes:
    dtype: [complex, float]
  hide: ${ 'part' if output_type == 'symbols' else 'none' }
- id: length
  label: Frame bits
  dtype: int
  default: '0'
  hide: ${ 'part' if output_type == 'soft' and framing == 'stream' else 'all' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged]
  option_labels: [Fixed-length stream, Tagged stream]
  hide: ${ 'part' if output_type == 'soft' else 'all' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if output_type == 'soft' and framing == 'tagged' else 'all' }

inputs:
- domain: stream
  label: y
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx).rx }
- domain: stream
  label: H
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx).entries }
- domain: stream
  label: N0
  dtype: float
  hide: ${ variance_from == 'value' }
- domain: stream
  label: err
  dtype: float
  optional: true
  hide: ${ variance_from == 'value' }

outputs:
- domain: stream
  label: out
  dtype: ${ output_type.dtype }
- domain: stream
  label: var
  dtype: float
  hide: ${ output_type == 'soft' }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.MimoDetector(
    % if link() is None:
        ${tx},
        ${rx},
        ${ setting(method) },
        csi='${csi}',
    % else:
        link=${link},
    % endif
        variance=${ variance if variance_from == 'value' else None },
        channel_power=${channel_power} or None,
    % if output_type == 'soft':
        output_type='soft',
        length=${length} or None,
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    % endif
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_variance', variance if variance_from == 'value' else None) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', '(%s) or None' % length if framing == 'stream' else None) }
  - <%! from neuralfec.blocks.companion import callback, setting %>${ callback(id, 'set_method', setting(method) if link() is None else None) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_channel_power', '(%s) or None' % channel_power) }

documentation: |-
  Separates the transmitted streams with a linear filter. From the received vector y, the \
  channel matrix H and the noise variance N0 it makes the symbols and the noise variance of \
  each, for a Demapper.

  Method: MMSE is unbiased. MMSE (Eq. 20) is the CNE paper's form; with a channel power of 1 it \
  follows the paper to the letter.

  Channel: with LS estimate, the estimate's error counts as noise. For any other estimator, \
  connect its err.

  Output: Soft bits needs a Link and Frame bits, such as code.n, and takes the Demapper's place. \
  Choose it for the Link's detectors that give no symbols: mmse-pic, ep, k-best, ml and learned.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1
