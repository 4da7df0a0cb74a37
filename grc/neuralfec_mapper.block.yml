id: neuralfec_mapper
label: Mapper
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk]
  hide: ${ 'all' if link else 'none' }
- id: labelling
  label: Labelling
  dtype: enum
  default: wifi
  options: [wifi, lte]
  option_labels: ['802.11', LTE]
  hide: ${ 'all' if link else 'part' if labelling == 'wifi' else 'none' }
- id: length
  label: 'Frame bits (0: no frames)'
  dtype: int
  default: code.n
  hide: ${ 'part' if framing == 'stream' else 'all' }
- id: streams
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'all' if link else 'none' if streams != 1 else 'part' }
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
  dtype: byte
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
    neuralfec.blocks.Mapper(
    % if link() is None:
        ${ setting(modulation) },
        '${labelling}',
        streams=${streams},
    % else:
        link=${link},
    % endif
        length=${ length if framing == 'stream' else 0 } or None,
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', '(%s) or None' % length if framing == 'stream' else None) }

documentation: |-
  Maps bits to complex symbols of unit mean energy. Zeros pad each frame to whole symbols on all \
  transmit antennas; a Demapper with the same settings removes them.

  Modulation: a name, the ID of a Constellation Object, or a list of points.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1
