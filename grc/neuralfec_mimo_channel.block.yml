id: neuralfec_mimo_channel
label: MIMO Channel
category: '[NeuralFEC]/Channels'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: float
  default: '16'
- id: rate
  label: Code rate
  dtype: raw
  default: code.rate
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: 16qam
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk]
  hide: ${ 'all' if link else 'part' }
- id: length
  label: Frame bits
  dtype: int
  default: code.n
  hide: ${ 'part' if framing == 'stream' or getattr(link, 'grid_in_use', None) else 'all' }
- id: tx
  label: Transmit antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if link else 'none' }
- id: rx
  label: Receive antennas
  dtype: int
  default: '4'
  hide: ${ 'all' if link else 'none' }
- id: taps
  label: Taps
  dtype: int
  default: '3'
  hide: ${ 'all' if link else 'none' }
- id: subcarriers
  label: 'Subcarriers (0: one symbol a frame)'
  dtype: int
  default: '0'
  hide: ${ 'all' if link else 'part' }
- id: csi
  label: Second output
  dtype: enum
  default: ls
  options: [ls, 'true']
  option_labels: [Received pilots, True channel]
  hide: ${ 'all' if link else 'part' if csi == 'ls' else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged]
  option_labels: [Fixed-length stream, Tagged stream]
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
  label: y
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx).rx }
- domain: stream
  label: csi
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, tx, rx, csi, length).heard }
- domain: stream
  label: N0
  dtype: float

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    <% gridded = getattr(link(), 'grid_in_use', None) is not None %>\
    neuralfec.blocks.MimoChannel(
        ${ebn0_db},
        ${rate},
    % if link() is None:
        ${ setting(modulation) },
        tx=${tx},
        rx=${rx},
        taps=${taps},
        subcarriers=${subcarriers} or None,
        csi='${csi}',
    % else:
        link=${link},
    % endif
        length=${ length if framing == 'stream' or gridded else 1 },
        seed=${seed},
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_ebn0_db', ebn0_db) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_rate', rate, str(rate).endswith('.rate')) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_length', length if framing == 'stream' else 1) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_taps', taps if link() is None else None) }

documentation: |-
  Rayleigh fading on OFDM subcarriers, new for each frame, with noise. Symbol i goes to antenna \
  i mod tx; give the Mapper the same frame bits and antennas. With a Link it is that link's \
  channel, which may be a plug-in's.

  Each output item is one subcarrier: y is the received vector, csi the received 802.11 pilots \
  for a Channel Estimator or else the true channel for the MIMO Detector, and N0 the noise variance, \
  tx / (Eb/N0 x rate x bits per symbol). Eb/N0 can follow a slider.

  Seed: with 0, every channel in the flowgraph draws noise of its own.

  Link: the ID of a Link variable, which then stands in for the fields that disappear.

file_format: 1
