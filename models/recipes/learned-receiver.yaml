# The shipped model of detector="learned": one for every code, constellation and number of antennas.
# It starts as EP, and meets only the channel "mimo": every other channel is a test.
# Each range of Eb/N0 lies where EP loses a good part of the frames.
name: learned-receiver
architecture: learned-receiver
seed: 1
start: ep
network: {passes: 4, rounds: 3, later_rounds: 2, hidden: 16}
code: {name: wifi, k: 960}
link: {modulation: 16qam, channel: mimo, csi: lmmse}

stages:
  - name: mixture
    steps: 1500
    batch: 16
    surplus: 2
    learning_rate: {default: 6e-3, feedback: 2e-3}
    final_learning_rate: 1e-4
    clip_gradient: 1
    links:
      - {share: 16, ebn0: [5.5, 7.5]}
      - {share: 3, ebn0: [5.5, 7], taps: 8}
      - {share: 2, ebn0: [5, 7], csi: perfect}
      - {share: 2, ebn0: [8, 10], csi: ls}
      - {share: 2, ebn0: [2, 4], modulation: qpsk, code: {name: wifi, k: 480}}
      - {share: 4, ebn0: [8.5, 11], modulation: 64qam}
      - {share: 1, ebn0: [4, 6], modulation: 8psk}
      - {share: 1, ebn0: [11, 14], modulation: 256qam, antennas: 2x2}
      - {share: 1, ebn0: [-1, 2], modulation: bpsk, code: {name: wifi, k: 240}}
      - {share: 3, ebn0: [3, 5], antennas: 2x3, code: {name: wifi, k: 480}}
      - {share: 1, ebn0: [6, 10], antennas: 1x1, code: {name: wifi, k: 480}}
      - {share: 2, ebn0: [8.5, 11], antennas: 4x3}
      - {share: 1, ebn0: [5, 7], antennas: 8x8}
      - {share: 3, ebn0: [8.5, 11], code: {name: wifi, k: 1440, rate: 3/4}}

      - {share: 4, ebn0: [7.5, 10], amplifier: {backoff_db: 0}}
      - {share: 3, ebn0: [10, 15], amplifier: {backoff_db: -3}}
      - {share: 4, ebn0: [12, 19], amplifier: {backoff_db: 2}, modulation: 64qam}
      - {share: 3, ebn0: [7, 9], adc: {bits: 3}}
      - {share: 4, ebn0: [12, 26], adc: {bits: 2}}
      - {share: 3, ebn0: [14, 26], adc: {bits: 3}, modulation: 64qam}
      - {share: 4, ebn0: [7, 9], interferer: {power_db: -10}}
      - {share: 4, ebn0: [9, 12], interferer: {power_db: 0}}
      - {share: 3, ebn0: [9, 14], interferer: {power_db: -6, streams: 2, modulation: qpsk}}
      - {share: 2, ebn0: [8, 14], clipping: {level_db: 3}}
      - {share: 2, ebn0: [6, 10], impulses: true}
      - {share: 2, ebn0: [8, 14], bursts: {length: 8}}

  # The amplifiers again, with their distortion taken out as the detector does by default.
  - name: declipped
    steps: 600
    batch: 16
    surplus: 3
    learning_rate: {default: 1.5e-3, feedback: 1e-3}
    final_learning_rate: 3e-5
    clip_gradient: 1
    links:
      - {share: 10, ebn0: [6, 7.5]}
      - {share: 3, ebn0: [9, 11], modulation: 64qam}
      - {share: 1, ebn0: [2, 4], modulation: qpsk, code: {name: wifi, k: 480}}
      - {share: 2, ebn0: [3, 5], antennas: 2x3, code: {name: wifi, k: 480}}
      - {share: 2, ebn0: [9, 11], code: {name: wifi, k: 1440, rate: 3/4}}
      - {share: 2, ebn0: [7, 8.5], amplifier: {backoff_db: 0}, detector: &declip {name: ep, declip: true}}
      - {share: 2, ebn0: [8, 10], amplifier: {backoff_db: -3}, detector: *declip}
      - {share: 2, ebn0: [10.5, 13], amplifier: {backoff_db: 2}, modulation: 64qam, detector: *declip}
      - {share: 2, ebn0: [7, 9], adc: {bits: 3}}
      - {share: 2, ebn0: [14, 26], adc: {bits: 3}, modulation: 64qam}
      - {share: 3, ebn0: [7, 9], interferer: {power_db: -10}}
      - {share: 4, ebn0: [9.5, 12], interferer: {power_db: 0}}
      - {share: 1, ebn0: [8, 14], clipping: {level_db: 3}}
      - {share: 1, ebn0: [6, 10], impulses: true}
      - {share: 1, ebn0: [8, 14], bursts: {length: 8}}

validation:
  frames: 1000
  links:
    - {name: matched, ebn0: 7}
    - {name: amplifier, ebn0: 8.5, amplifier: {backoff_db: 0}, detector: *declip}
    - {name: adc, ebn0: 8.5, adc: {bits: 3}}
    - {name: interferer, ebn0: 11.5, interferer: {power_db: 0}}
    - {name: impulses, ebn0: 9, impulses: true}
