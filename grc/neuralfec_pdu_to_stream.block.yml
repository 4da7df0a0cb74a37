id: neuralfec_pdu_to_stream
label: PDU to Stream
category: '[NeuralFEC]/Tools'
flags: [python]

parameters:
- id: item_type
  label: Type
  dtype: enum
  default: byte
  options: [byte, float, complex]
  option_labels: [Byte, Float, Complex]
  hide: part
- id: length_tag
  label: 'Length tag (empty: none)'
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: message
  id: pdus

outputs:
- domain: stream
  dtype: ${ item_type }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.PduToStream(
        '${item_type}',
        ${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )

documentation: |-
  Streams PDUs of any size, and delivers them all before the flowgraph ends. Metadata becomes \
  tags on each PDU's first item. A malformed PDU is dropped and logged.

file_format: 1
