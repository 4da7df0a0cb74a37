id: neuralfec_noise_estimator
label: Noise Estimator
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
  label: Symbols per estimate
  dtype: int
  default: '1024'
  hide: ${ 'none' if framing == 'stream' else 'all' }
- id: period
  label: 'OFDM data carriers (0: no OFDM)'
  dtype: int
  default: '0'
  hide: ${ 'none' if period else 'part' }
- id: carriers
  label: Occupied carriers
  dtype: raw
  default: ()
  hide: ${ 'part' if period else 'all' }
- id: channel_tag
  label: Channel tag
  dtype: string
  default: ofdm_sync_chan_taps
  hide: ${ 'part' if period else 'all' }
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
  label: out
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: stream
  label: var
  dtype: float
  optional: true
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
    neuralfec.blocks.NoiseEstimator(
    % if link() is None:
        ${ setting(modulation) },
        '${labelling}',
    % else:
        link=${link},
    % endif
        length=${ length if framing == 'stream' else 1 },
        period=(${period}) or None,
        carriers=(${carriers}) if (${period}) else None,
        channel_tag=${ setting(channel_tag, text=True) },
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', length if framing == 'stream' else 1) }

documentation: |-
  Estimates the gain and the noise variance of equalised symbols without knowing the data. Its \
  outputs feed a Demapper: the symbols scaled to the constellation, and their noise variance. \
  The carrier phase must be right.

  A tagged frame or PDU has one estimate. On a fixed-length stream, make the length that of a \
  frame, since symbols wait for a whole estimate.

  OFDM data carriers: behind an OFDM equaliser, set it (48 for the stock modem), or faded carriers \
  are trusted like good ones. Each carrier then gets a variance of its own.

  Channel tag: the equaliser's channel, which guides the frames that carry it. Occupied carriers \
  says which of its gains count; () means those of the stock OFDM Transmitter.

file_format: 1
