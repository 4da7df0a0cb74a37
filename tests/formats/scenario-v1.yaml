version: 1
title: Every kind of setting
code: {name: nr-transport, k: 120, rate: 1/2, bits_per_symbol: 4}
link:
  modulation: 16qam
  labelling: lte
  channel: {name: tdl-b, delay_spread: 3e-7, doppler: 50, correlation: medium}
  antennas: 2x2
  grid: {name: nr, resource_blocks: 2, pilot_symbols: [2, 11]}
  csi: ls:interpolation=nearest
  frequency_offset: 100
  phase_noise: 10
  amplifier: {backoff_db: 6, smoothness: 3}
  adc: {bits: 8}
  interferer: {power_db: -20}
  impulses: on
decoders:
  - ldpc
  - ldpc:csi=lmmse:detector=k-best:detector.k=16
  - {name: ldpc, label: looped, csi: perfect, detector: {name: ep, declip: true}, passes: 2}
decoder_options: {iterations: 8}
ebn0: 10:20:10
frame_errors: 1000
max_frames: 1.5e2
paired: no
seed: 7
