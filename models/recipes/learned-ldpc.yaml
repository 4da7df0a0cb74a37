# The shipped learned min-sum: about a minute on one core.
# Each code is sent where sum-product loses a few frames in a hundred. The rivals in
# the validation take the rows in the same sorted order.
architecture: learned-ldpc
seed: 1
code: {name: nr-ldpc, k: 2816}
link: {modulation: bpsk}
stages:
  - steps: 450
    batch: 16
    spread: 0.025
    learning_rate: 1e-2
    final_learning_rate: 5e-4
    codes:
      - {name: nr-ldpc, k: 8448, rate: 1/3, ebn0: 0.5}
      - {name: nr-ldpc, k: 4224, rate: 2/5, ebn0: 0.8}
      - {name: nr-ldpc, k: 8448, rate: 1/2, ebn0: 1.1}
      - {name: nr-ldpc, k: 8448, rate: 2/3, ebn0: 1.95}
      - {name: nr-ldpc, k: 8448, rate: 0.88, ebn0: 3.6}
      - {name: nr-ldpc, k: 3840, rate: 1/5, ebn0: 0.2}
      - {name: nr-ldpc, k: 3840, rate: 1/4, ebn0: 0.3}
      - {name: nr-ldpc, k: 1280, rate: 1/3, ebn0: 0.8}
      - {name: nr-ldpc, k: 640, rate: 1/2, ebn0: 1.6}
      - {name: wifi-ldpc, n: 1944, rate: 1/2, ebn0: 1.5}
      - {name: wifi-ldpc, n: 1296, rate: 2/3, ebn0: 2.3}
      - {name: wifi-ldpc, n: 1944, rate: 5/6, ebn0: 3.3}
validation:
  frames: 500
  rates: [1/3, 2/3, 7/8]
  ebn0: {1/3: 0.6, 2/3: 2.1, 7/8: 3.7}
