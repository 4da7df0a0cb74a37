id: neuralfec_harq_sender
label: HARQ Sender
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: processes
  label: Processes
  dtype: int
  default: '8'
- id: rvs
  label: Redundancy versions
  dtype: int_vector
  default: 0, 2, 3, 1
- id: timeout
  label: Timeout (s)
  dtype: float
  default: '30'
  hide: part
- id: input_type
  label: Input
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if input_type == 'bits' else 'none' }

inputs:
- domain: message
  id: pdus
- domain: message
  id: feedback

outputs:
- domain: message
  id: pdus

asserts:
- ${ isinstance(code, neuralfec.LteTransportBlock) }
- ${ 1 <= processes <= 64 }
- ${ len(rvs) > 0 and all(0 <= rv <= 3 for rv in rvs) }
- ${ timeout > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.HarqSender(
        ${code},
        processes=${processes},
        rvs=list((${rvs})),
        timeout=${timeout},
        input_type='${input_type}',
    )

documentation: |-
  Encodes each PDU as an LTE transport block, and repeats it with the next redundancy version \
  until it is acknowledged. After the last one it gives the block up and logs that.

  Connect feedback to a HARQ Receiver. No answer within the timeout counts as a NACK. Each \
  transmission carries harq_process, new_data, ndi, rv, k, transmission and sequence.

file_format: 1
