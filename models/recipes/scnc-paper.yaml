# The paper's serial turbo autoencoder (Table II), from random weights, for a GPU. It has not been
# run to its end. Its symbols are real-valued; set binary: true for a code that sends bits.
# The outer encoder has the two streams that the paper finds in use, out of its ten.
architecture: scnc
network:
  binary: false
  gated: false
  encoder_filters: 100
  encoder_layers: 5
  decoder_filters: 100
  decoder_layers: 5
  features: 10
  iterations: 6
  shared: false
stages:
  - &alternating
    objective: alternate
    interleaver: random
    encoder_steps: 100
    decoder_steps: 500
    encoder_ebn0: 4
    ebn0: [0.5, 4]
    steps: 240000
    batch: 500
    learning_rate: 1e-4
    final_learning_rate: 1e-5
  - {<<: *alternating, steps: 60000, batch: 4000, learning_rate: 1e-5, final_learning_rate: 1e-6}
validation: {every: 6000, frames: 10000, ebn0: [2, 4]}
