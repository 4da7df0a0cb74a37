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
- id: bit_order
  label: First bit of a byte
  dtype: enum
  default: msb
  options: [msb, lsb]
  option_labels: [Highest (MSB), Lowest (LSB)]
  hide: ${ 'none' if input_type == 'packed' else 'all' }

inputs:
- domain: message
  id: pdus
- domain: message
  id: feedback

outputs:
- domain: message
  id: pdus

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.HarqSender(
        ${code},
        processes=${processes},
        rvs=list((${rvs})),
        timeout=${timeout},
        input_type='${input_type}',
        bit_order='${bit_order}',
    )
  callbacks:
  - |-
    <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_code', code) }

documentation: |-
  Encodes each PDU as an LTE or NR transport block, and repeats it with the next redundancy \
  version until it is acknowledged. After the last one it gives the block up and logs that.

  Connect feedback to a HARQ Receiver. No answer within the timeout counts as a NACK. Each \
  transmission carries harq_process, new_data, ndi, rv, k, transmission and sequence.

file_format: 1
