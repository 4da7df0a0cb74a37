id: neuralfec_interleaver
label: Interleaver
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: length
  label: Frame length
  dtype: int
  default: code.n
  hide: ${ 'none' if framing == 'stream' else 'all' }
- id: kind
  label: Kind
  dtype: enum
  default: random
  options: [random, block, wifi, none]
  option_labels: [Random, Block, '802.11', None]
  hide: ${ 'all' if link else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'all' if link else 'part' if kind == 'random' else 'all' }
- id: columns
  label: 'Columns (0: default)'
  dtype: int
  default: '0'
  hide: ${ 'all' if link else 'part' if kind in ('block', 'wifi') else 'all' }
- id: bits_per_symbol
  label: Bits per subcarrier
  dtype: int
  default: '1'
  options: ['1', '2', '4', '6', '8']
  hide: ${ 'all' if link else 'none' if kind == 'wifi' else 'all' }
- id: item_type
  label: Type
  dtype: enum
  default: bits
  options: [bits, float, int8, complex]
  option_labels: [Bits, Float, Int8, Complex]
  option_attributes:
    dtype: [byte, float, byte, complex]
  hide: part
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
  dtype: ${ item_type.dtype }
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  dtype: ${ item_type.dtype }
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
    neuralfec.blocks.Interleaver(
        ${ length if framing == 'stream' else max(columns(), 1) },
    % if link() is None:
        '${kind}',
        seed=${seed},
        columns=${columns} or None,
        bits_per_symbol=${bits_per_symbol},
    % else:
        link=${link},
    % endif
        item_type='${item_type}',
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', length) if framing == 'stream' else '' }

documentation: |-
  Reorders the items of each frame.

  Random is drawn from the seed. Block writes rows and reads columns; by default it is square. \
  802.11 permutes each OFDM symbol: 16 columns for 802.11a/g, 13 for 802.11n.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1
