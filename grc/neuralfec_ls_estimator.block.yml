id: neuralfec_ls_estimator
label: Channel Estimator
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
  hide: ${ 'all' if link else 'part' if tx == rx == 4 else 'none' }
- id: rx
  label: Receive antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if link else 'part' if tx == rx == 4 else 'none' }
- id: length
  label: Frame bits
  dtype: int
  default: '0'
  hide: ${ 'part' if link and (framing == 'stream' or getattr(link, 'grid_in_use', None)) else 'all' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged]
  option_labels: [Fixed-length stream, Tagged stream]
  hide: ${ 'part' if link else 'all' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if link and framing == 'tagged' else 'all' }

inputs:
- domain: stream
  label: pilots
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx, length=length).heard }
- domain: stream
  label: N0
  dtype: float
  optional: true
  hide: ${ not (link and (length or framing == 'tagged')) }
- domain: stream
  label: y
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx).rx }
  optional: true
  hide: ${ not (link and (length or framing == 'tagged')) }

outputs:
- domain: stream
  label: H
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx).entries }
- domain: stream
  label: err
  dtype: float
  optional: true
  hide: ${ not (link and (length or framing == 'tagged')) }
- domain: stream
  label: N0
  dtype: float
  optional: true
  hide: ${ not (link and (length or framing == 'tagged')) }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.LsEstimator(
    % if link() is None:
        ${tx},
        ${rx},
    % else:
        link=${link},
    % endif
        length=${length} or None,
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', '(%s) or None' % length if framing == 'stream' else None) }

documentation: |-
  Estimates each subcarrier's channel matrix by least squares from the received 802.11 pilots. \
  Both items are matrices with one row for each receive antenna.

  With a Link it runs that link's estimator. On a grid, and for any but ls, it \
  works on whole frames: give Frame bits, \
  such as code.n, which brings out more ports. Connect N0, and take err, \
  the variance of the estimate's error, to the MIMO \
  Detector. The input y and the output N0 serve an estimator that also looks at the data, or that \
  measures the noise.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1
