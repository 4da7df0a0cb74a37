# The shipped turbo CNE: small engines, from the trellis, trained through all three iterations.
version: 1
name: cne-lte
architecture: cne-turbo
seed: 1
code: {name: lte-turbo, k: 120, rate: 1/3}
network: {embedding: 16, hidden: 48, layers: 2, iterations: 3, normalisation: calibrated}
start: trellis
link: {modulation: bpsk, channel: awgn}
stages:
  - name: unpunctured
    steps: 100
    batch: 32
    learning_rate: {lstm: 1e-6, default: 1e-3}
    clip_gradient: 10
    rates: 1/3
    snr: -1
  - name: mixed rates
    steps: 400
    batch: 16
    learning_rate: {lstm: 1e-6, default: 1e-3}
    clip_gradient: 10
    k: [240, 480, 960]
    rates: [1/3, 1/2, 2/3, 3/4]  # 5/6 stays unseen
    snr_offset: {1/3: 0.7, 1/2: 1.4, 2/3: 2.3, 3/4: 2.9}
validation:
  every: 250
  frames: 320
  k: 960
  rates: [1/3, 1/2, 2/3, 3/4, 5/6]
  ebn0: {1/3: 0.9, 1/2: 1.6, 2/3: 2.5, 3/4: 3.1, 5/6: 4.0}
