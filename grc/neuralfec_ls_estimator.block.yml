id: neuralfec_ls_estimator
label: LS Estimator
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: tx
  label: Transmit antennas
  dtype: int
  default: '4'
  hide: ${ 'part' if tx == rx == 4 else 'none' }
- id: rx
  label: Receive antennas
  dtype: int
  default: '4'
  hide: ${ 'part' if tx == rx == 4 else 'none' }

inputs:
- domain: stream
  label: pilots
  dtype: complex
  vlen: ${ rx * (tx + tx % 2 if 1 < tx <= 8 else tx) }

outputs:
- domain: stream
  label: H
  dtype: complex
  vlen: ${ rx * tx }

asserts:
- ${ 1 <= tx <= 64 }
- ${ 1 <= rx <= 64 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.LsEstimator(
        ${tx},
        ${rx},
    )

documentation: |-
  Estimates each subcarrier's channel matrix by least squares from the received 802.11 pilots. \
  Both items are matrices with one row for each receive antenna.

file_format: 1
