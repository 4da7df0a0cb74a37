id: neuralfec_frame_sync
label: Frame Sync
category: '[NeuralFEC]/Modems'
flags: [python]

parameters:
- id: word
  label: Word
  dtype: raw
  default: neuralfec.link.sync_word(64, 'qpsk')
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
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
  label: Frame symbols
  dtype: int
  default: '960'
- id: hold
  label: Missed words to hold through
  dtype: int
  default: '3'
  hide: part
- id: false_alarm
  label: False words per symbol
  dtype: float
  default: 1e-9
  hide: part
- id: framing
  label: Output framing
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

outputs:
- domain: stream
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.blocks.companion.check(fixed_link=True) }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.FrameSync(
        ${word},
    % if link() is None:
        ${ setting(modulation) },
        '${labelling}',
    % else:
        link=${link},
    % endif
        length=${length},
        hold=${hold},
        false_alarm=${false_alarm},
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )

documentation: |-
  Finds the word of a Sync Inserter and gives the frame after it, turned upright. Place it behind \
  Symbol Sync and a Costas loop, and follow it with a Noise Estimator and a Demapper.

  It takes one sample a symbol, at any gain and phase, with I and Q swapped or not, in bursts or \
  without a pause. A frame whose word is missed is still given if it looks like a signal.

  A tagged frame or PDU has sync_start, sync_phase, sync_swapped and sync_missed.

file_format: 1
