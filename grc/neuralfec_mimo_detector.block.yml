id: neuralfec_mimo_detector
label: MIMO Detector
category: '[NeuralFEC]/Link'
flags: [python]

parameters:
- id: tx
  label: Transmit antennas
  dtype: int
  default: '4'
  hide: part
- id: rx
  label: Receive antennas
  dtype: int
  default: '4'
  hide: part
- id: method
  label: Method
  dtype: enum
  default: mmse
  options: [mmse, mmse-paper, zf]
  option_labels: [MMSE, MMSE (Eq. 20), Zero forcing]
- id: csi
  label: Channel
  dtype: enum
  default: ls
  options: [ls, 'true']
  option_labels: [LS estimate, 'True']
- id: variance_from
  label: N0 from
  dtype: enum
  default: input
  options: [input, value]
  option_labels: [Input port or metadata, A value]
  hide: part
- id: variance
  label: N0
  dtype: float
  default: '1.0'
  hide: ${ 'none' if variance_from == 'value' else 'all' }
- id: channel_power
  label: 'Channel power (0: measure)'
  dtype: float
  default: '0'
  hide: part

inputs:
- domain: stream
  label: y
  dtype: complex
  vlen: ${ rx }
- domain: stream
  label: H
  dtype: complex
  vlen: ${ rx * tx }
- domain: stream
  label: N0
  dtype: float
  hide: ${ variance_from == 'value' }

outputs:
- domain: stream
  label: out
  dtype: complex
- domain: stream
  label: var
  dtype: float

asserts:
- ${ 1 <= tx <= 64 }
- ${ 1 <= rx <= 64 }
- ${ variance >= 0 }
- ${ channel_power >= 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.MimoDetector(
        ${tx},
        ${rx},
        '${method}',
        csi='${csi}',
        variance=${ variance if variance_from == 'value' else None },
        channel_power=${channel_power} or None,
    )
  callbacks:
  - set_variance(${ variance if variance_from == 'value' else None })

documentation: |-
  Separates the transmitted streams with a linear filter. From the received vector y, the \
  channel matrix H and the noise variance N0 it makes the symbols and the noise variance of \
  each, for a Demapper.

  Method: MMSE is unbiased. MMSE (Eq. 20) is the CNE paper's form; with a channel power of 1 it \
  follows the paper to the letter.

  Channel: with LS estimate, the estimate's error counts as noise.

file_format: 1
