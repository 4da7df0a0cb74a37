# The shipped (64,128) code that sends bits, with its CNN decoder: about 11 minutes on one core.
architecture: scnc
seed: 1
start: convolutional
precision: bf16  # On a CPU without it, train with --precision fp32.
network: {binary: true, decoder_filters: 32, decoder_layers: 4, features: 4, iterations: 6}
stages:
  # The outer code is given, not learned: (7,5), whose BCJR a small CNN can imitate.
  - name: start
    objective: convolutional
    taps: [[-1, 0, 1], [-1, 1]]
    scatter: 1
    steps: 400
    batch: 8
    learning_rate: 2e-2
  - name: inner encoders, through BCJR
    objective: bcjr
    memory: [4, 0]
    iterations: 4
    ebn0: 2.5
    binarise: 0.02
    steps: 250
    batch: 128
    learning_rate: 4e-3
    final_learning_rate: 1e-3
    clip_gradient: 0.05
  - name: decoder, from BCJR
    objective: distil
    iterations: 2
    ebn0: [1.5, 3.5]
    steps: 5000
    batch: 20
    learning_rate: 5e-3
    final_learning_rate: 5e-4
    clip_gradient: 0.5
  - name: end to end
    objective: alternate
    optimiser: soap
    encoder_steps: 5
    decoder_steps: 250
    encoder_ebn0: 3
    ebn0: [1.5, 3.5]
    early_loss: 0.2
    steps: 3000
    batch: 32
    learning_rate: {decoder: 1e-3, default: 1e-5}
    final_learning_rate: 1e-5
    clip_gradient: 0.3
  - name: decoder, on its last iteration
    objective: alternate
    optimiser: soap
    encoder_steps: 0
    ebn0: [1.5, 3]
    early_loss: 0.01
    steps: 1200
    batch: 48
    learning_rate: 5e-4
    clip_gradient: 0.1
validation: {frames: 2000, ebn0: 3}
