# The shipped hybrid model: one repair network for every code, modulation and channel.
# A list among a channel's options means any one of its values; ebn0 is a range, at rate 1/2.
name: hybrid
architecture: hybrid
seed: 1
start: random
network: {probes: 12, hidden: 16, channels: 6, width: 64, latent: 32}
code: {name: wifi, k: 960}

stages:
  - name: mixture
    steps: 40000
    batch: 24
    learning_rate: 3e-3
    final_learning_rate: 1e-5
    clip_gradient: 0.1
    lengths: [1932, 1932, 1932, 1932, 1932, 1288, 2892, 972, 492, 288, 204, 96, 4032, 12000]
    pool: 30000
    channels:
      # The distances of Eq. 23, which carry no reliability.
      - {share: 18, ebn0: [15, 23], channel: mimo, csi: ls, demapper: distance, detector: mmse-paper}
      - {share: 8, ebn0: [12, 20], channel: mimo, csi: ls, demapper: distance, detector: mmse}
      - {share: 4, ebn0: [9, 22], channel: mimo, demapper: distance, detector: [mmse-paper, mmse]}
      - {share: 5, ebn0: [10, 29], channel: mimo, csi: ls, demapper: distance,
         detector: [mmse-paper, mmse-paper, mmse], labelling: [wifi, lte], antennas: [4x4, 4x4, 2x2]}
      - {share: 4, ebn0: [8, 26], channel: mimo, csi: [ls, perfect], demapper: distance,
         detector: [mmse-paper, mmse], modulation: [bpsk, qpsk, qpsk, 64qam, 64qam, 256qam],
         antennas: [4x4, 4x4, 2x2, 1x1]}

      # Bursts and impulses.
      - {share: 8, ebn0: [0, 8], modulation: [bpsk, bpsk, qpsk], bursts: true}
      - {share: 8, ebn0: [-1, 10], modulation: [bpsk, qpsk], bursts: &bursts {
          fraction: [0.02, 0.05, 0.1, 0.2, 0.3], length: [4, 8, 16, 32, 64, 128],
          power_db: [10, 14, 17, 20, 24, 30]}}
      - {share: 3, ebn0: [3, 13], modulation: 16qam, labelling: [wifi, lte], bursts: *bursts}
      - {share: 3, ebn0: [7, 19], modulation: [64qam, 64qam, 256qam], labelling: [wifi, lte],
         bursts: *bursts}
      - {share: 3, ebn0: [0, 9], modulation: [bpsk, qpsk], impulses: &impulses {
          probability: [0.003, 0.01, 0.03, 0.1], power_db: [10, 15, 20, 25, 30]}}
      - {share: 2, ebn0: [4, 15], modulation: [16qam, 64qam], impulses: *impulses}
      - {share: 1, ebn0: [10, 24], channel: mimo, csi: ls, bursts: *bursts}
      - {share: 2, ebn0: [2, 15], modulation: [bpsk, qpsk, 16qam, 16qam, 64qam],
         clipping: {level_db: [-3, 0, 0, 3]}}

      # Soft bits that are right already, and must be left alone.
      - {share: 6, ebn0: [-3, 8], modulation: [bpsk, qpsk]}
      - {share: 3, ebn0: [0, 11], modulation: 16qam, labelling: [wifi, lte],
         demapper: [max-log, max-log, exact, distance]}
      - {share: 5, ebn0: [4, 17], modulation: [64qam, 256qam], labelling: [wifi, lte],
         demapper: [max-log, max-log, exact, distance]}
      - {share: 5, ebn0: [1, 19], channel: rayleigh, modulation: [bpsk, bpsk, qpsk, 16qam, 64qam],
         labelling: [wifi, lte], csi: [perfect, perfect, ls], demapper: [max-log, max-log, distance]}
      - {share: 6, ebn0: [7, 22], channel: mimo, csi: [ls, ls, perfect], labelling: [wifi, wifi, lte],
         modulation: [qpsk, 16qam, 16qam, 16qam, 64qam], antennas: [4x4, 4x4, 4x4, 2x2]}

      # 802.11: one antenna, and the same fades in every OFDM symbol; then with bursts.
      - {share: 5, ebn0: [1, 14], modulation: [bpsk, qpsk], channel: mimo, antennas: 1x1,
         taps: [1, 2, 3, 4, 6], subcarriers: [48, 52], csi: [ls, perfect]}
      - {share: 10, ebn0: [6, 21], modulation: [16qam, 64qam], channel: mimo, antennas: 1x1,
         taps: [1, 2, 3, 4, 6], subcarriers: [48, 52], csi: [ls, perfect],
         piecewise: [true, true, false]}
      - {share: 3, ebn0: [3, 14], modulation: [16qam, 64qam], piecewise: true}
      - {share: 6, ebn0: [7, 25], modulation: [bpsk, qpsk, 16qam, 16qam, 64qam, 64qam],
         channel: mimo, antennas: 1x1, taps: [1, 2, 3, 6], subcarriers: 48, csi: [ls, perfect],
         piecewise: [true, true, false],
         bursts: {fraction: [0.05, 0.1, 0.2], length: [16, 48, 96], power_db: [10, 14, 20]}}

      # An interleaver that the network is not told of; depunctured and fixed-point soft bits.
      - {share: 2, ebn0: [1, 16], interleaver: random, channel: [awgn, rayleigh],
         modulation: [qpsk, 16qam, 64qam, 256qam], erasures: [0, 0, 0.3]}
      - {share: 3, ebn0: [8, 25], interleaver: [random, random, wifi], channel: mimo, csi: ls,
         antennas: [4x4, 1x1], demapper: [max-log, distance], erasures: [0, 0, 0.3]}
      - {share: 1, ebn0: [2, 14], interleaver: random, modulation: [bpsk, 16qam], bursts: *bursts}
      - {share: 4, ebn0: [-1, 9], modulation: [bpsk, bpsk, qpsk, 16qam], bursts: [false, false, true],
         saturation: [0, 1.5, 2, 4], levels: [0, 0, 7, 31, 127], erasures: [0, 0, 0.1, 0.3]}

validation:
  frames: 1000
  points:
    - {name: awgn, ebn0: 2.5}
    - {name: bursts, ebn0: 4, link: {bursts: true}}
    - {name: mimo-ls-distance, ebn0: 20,
       link: {channel: mimo, csi: ls, demapper: distance, detector: mmse-paper}}
    - {name: mimo-ls-weighted, ebn0: 15, link: {channel: mimo, csi: ls}}
