id: neuralfec_encoder
label: Encoder
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: rate_matching
  label: Rate matching
  dtype: enum
  default: included
  options: [included, separate]
  option_labels: [Included, Separate block]
  hide: ${ 'part' if rate_matching == 'included' else 'none' }
- id: input_type
  label: Input
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if input_type == 'bits' else 'none' }
- id: output_type
  label: Output
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if output_type == 'bits' else 'none' }
- id: bit_order
  label: First bit of a byte
  dtype: enum
  default: msb
  options: [msb, lsb]
  option_labels: [Highest (MSB), Lowest (LSB)]
  hide: ${ 'none' if input_type == 'packed' or output_type == 'packed' else 'all' }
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
  dtype: byte
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.Encoder(
        ${ code if rate_matching == 'included' else '(%s).unmatched()' % code },
        input_type='${input_type}',
        output_type='${output_type}',
        bit_order='${bit_order}',
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code if rate_matching == 'included' else '(%s).unmatched()' % code) }

documentation: |-
  Encodes frames of k bits to n bits.

  Code: the ID of a block from the category Codes. It can follow a slider: the blocks further \
  on change at the same frame.

  Rate matching: with Separate block, the mother code goes out, for a Rate Matcher.

  A tagged frame or PDU may have any length that the code allows. The tags or metadata k, n, \
  rate and rv change the code for one frame, and all others pass through. A malformed frame is \
  dropped and logged.

file_format: 1
