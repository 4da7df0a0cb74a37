# A CNE from random weights, for the four-state code (7, 5): small enough for a minute on one core.
# benchmarks/cne_ablation.py varies this recipe.
version: 1
name: cne-small
architecture: cne
seed: 1
code: {name: convolutional, k: 48, polynomials: [7, 5]}
network: {embedding: 16, hidden: 24, layers: 2, normalisation: rms}
start: random
link: {modulation: bpsk, channel: awgn}
stages:
  - name: unpunctured
    steps: 1000
    batch: 48
    learning_rate: 1e-2
    clip_gradient: 1
    snr: 0
  - name: mixed rates
    steps: 1000
    batch: 48
    learning_rate: 5e-3
    clip_gradient: 1
    patterns: ["11", "1110", "111001"]  # rates 1/2, 2/3 and 3/4
    snr_offset: 3
validation:
  every: 500
  frames: 1000
  patterns: ["11", "1110", "111001", "1110011001"]
  ebn0: {1/2: 3.5, 2/3: 4, 3/4: 4.5, 5/6: 5}
