# The shipped CNE for the 802.11 code: the paper's network and its two stages, from the trellis.
# The LSTM's weights are large and exact there, so they take a far lower learning rate.
version: 1
name: cne-wifi
architecture: cne
seed: 1
code: {name: wifi, k: 120}
network: {embedding: 64, hidden: 256, layers: 2, normalisation: calibrated}
start: trellis
link: {modulation: bpsk, channel: awgn}
stages:
  - name: unpunctured
    steps: 100
    batch: 16
    learning_rate: {lstm: 1e-6, default: 1e-3}
    rates: 1/2
    snr: 0
  - name: mixed rates
    steps: 300
    batch: 18
    learning_rate: {lstm: 1e-6, default: 1e-3}
    rates: [1/2, 2/3, 3/4]  # 5/6 stays unseen
    snr_offset: 2.5
validation:
  every: 200
  frames: 500
  k: 960
  rates: [1/2, 2/3, 3/4, 5/6]
  ebn0: {1/2: 2.6, 2/3: 3.1, 3/4: 3.6, 5/6: 4.2}
