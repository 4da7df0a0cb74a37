id: neuralfec_ofdm_modulator
label: OFDM Modulator
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: link
- id: length
  label: Frame bits
  dtype: int
  default: code.n
- id: antennas
  label: Transmit antennas
  dtype: int
  default: '1'
- id: gap
  label: Gap (samples)
  dtype: int
  default: '64'
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  label: tx
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: neuralfec.blocks.OfdmModulator(${link}, ${length}, gap=${gap}, antennas=${antennas})
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }

documentation: |-
  Sends a Mapper's symbols on the grid of a Link, with the grid's pilots, one output for each \
  transmit antenna. A frame is a preamble of two OFDM symbols, whole slots, and the gap.

  The sample rate is link.grid_in_use.sample_rate. Noise of variance N0 on these samples is N0 on \
  each subcarrier: link.noise_variance(ebn0, code.rate).

  Link: the ID of a Link variable that has a grid. Its channel gives only the number of antennas.

file_format: 1
