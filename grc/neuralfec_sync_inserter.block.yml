id: neuralfec_sync_inserter
label: Sync Inserter
category: '[NeuralFEC]/Modems'
flags: [python]

parameters:
- id: word
  label: Word
  dtype: raw
  default: neuralfec.link.sync_word(64, 'qpsk')
- id: length
  label: Frame symbols
  dtype: int
  default: '960'
  hide: ${ 'none' if framing == 'stream' else 'all' }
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
    neuralfec.blocks.SyncInserter(
        ${word},
        length=${ length if framing == 'stream' else 1 },
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )

documentation: |-
  Sends a word before each frame of symbols, for a Frame Sync to find. Place it between the Mapper \
  and the pulse-shaping filter.

  Word: any complex symbols. neuralfec.link.sync_word(64, 'qpsk') makes a good one; name your \
  modulation in it, so that the receiver's carrier loop holds through the word.

file_format: 1
