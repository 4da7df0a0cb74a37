id: neuralfec_mimo_channel
label: MIMO Channel
category: '[NeuralFEC]/Channels'
flags: [python]

parameters:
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
  options: [bpsk, qpsk, 16qam, 64qam, 256qam]
  hide: part
- id: length
  label: Frame bits
  dtype: int
  default: code.n
  hide: ${ 'part' if framing == 'stream' else 'all' }
- id: tx
  label: Transmit antennas
  dtype: int
  default: '4'
- id: rx
  label: Receive antennas
  dtype: int
  default: '4'
- id: taps
  label: Taps
  dtype: int
  default: '3'
- id: subcarriers
  label: 'Subcarriers (0: one symbol a frame)'
  dtype: int
  default: '0'
  hide: part
- id: csi
  label: Second output
  dtype: enum
  default: ls
  options: [ls, 'true']
  option_labels: [Received pilots, True channel]
  hide: ${ 'part' if csi == 'ls' else 'none' }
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
  vlen: ${ rx }
- domain: stream
  label: csi
  dtype: complex
  vlen: ${ rx * (tx if csi == 'true' else tx + tx % 2 if 1 < tx <= 8 else tx) }
- domain: stream
  label: N0
  dtype: float

asserts:
- ${ neuralfec.link.Constellation(modulation) }
- ${ ebn0_db >= -100 }
- ${ neuralfec.link.noise_variance(0, rate) > 0 }
- ${ seed >= 0 }
- ${ 1 <= tx <= 64 }
- ${ 1 <= rx <= 64 }
- ${ framing != 'stream' or length >= 1 }
- ${ taps >= 1 }
- ${ subcarriers >= 0 }
- ${ framing != 'tagged' or len(length_tag) > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.MimoChannel(
        ${ebn0_db},
        ${rate},
        ${ modulation if modulation.isidentifier() else repr(modulation()) },
        length=${ length if framing == 'stream' else 1 },
        tx=${tx},
        rx=${rx},
        taps=${taps},
        subcarriers=${subcarriers} or None,
        csi='${csi}',
        seed=${seed},
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: |-
  Rayleigh fading on OFDM subcarriers, new for each frame, with noise. Symbol i goes to antenna \
  i mod tx; give the Mapper the same frame bits and antennas.

  Each output item is one subcarrier: y is the received vector, csi the received 802.11 pilots \
  for an LS Estimator or else the true channel for the MIMO Detector, and N0 the noise variance, \
  tx / (Eb/N0 x rate x bits per symbol). Eb/N0 can follow a slider.

file_format: 1
