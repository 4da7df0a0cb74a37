id: neuralfec_clipper
label: Clipper
category: '[NeuralFEC]/Channels'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: level_db
  label: Level (dB)
  dtype: float
  default: '0'
  hide: ${ 'all' if getattr(link, 'clipping', None) else 'none' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged, pdu]
  option_labels: [Fixed-length stream, Tagged stream, PDUs]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }

inputs:
- domain: stream
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.Clipper(
        ${level_db},
        link=${ link.strip() or None },
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_level_db', level_db) }

documentation: |-
  A receiver that saturates. Magnitudes stop at the level, which is relative to symbols of unit \
  energy, and keep their phase. The level can follow a slider.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1
