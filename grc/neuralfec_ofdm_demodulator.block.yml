id: neuralfec_ofdm_demodulator
label: OFDM Demodulator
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
  label: Receive antennas
  dtype: int
  default: '1'
- id: gap
  label: Gap (samples)
  dtype: int
  default: '64'
  hide: part
- id: fill
  label: Missed frames
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [Erased frames stand in, Leave out]
  hide: part

inputs:
- domain: stream
  label: rx
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- domain: stream
  label: y
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, 1, 1).rx }
- domain: stream
  label: pilots
  dtype: complex
  vlen: ${ neuralfec.blocks.companion.antennas(link, 1, 1, length=length).heard }
- domain: stream
  label: N0
  dtype: float

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: neuralfec.blocks.OfdmDemodulator(${link}, ${length}, gap=${gap}, antennas=${antennas}, fill=${fill})
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }

documentation: |-
  Finds the frames of an OFDM Modulator at any gain, delay and frequency offset, with one input \
  for each receive antenna. The outputs are those of the MIMO Channel: the received vectors, the \
  received pilots, and N0 as measured. Each frame is tagged frame_start, frequency_offset and snr_db.

  Missed frames: if a frame comes a whole number of periods late, erased frames can stand in for \
  those that a fade has hidden, so that an Error Counter stays in step.

  Link: the ID of the modulator's Link variable. Its estimator cannot be perfect.

file_format: 1
