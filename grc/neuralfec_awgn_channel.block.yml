id: neuralfec_awgn_channel
label: AWGN Channel
category: '[NeuralFEC]/Channels'
flags: [python]

parameters:
- id: ebn0_db
  label: Eb/N0 (dB)
  dtype: float
  default: '4'
- id: rate
  label: Code rate
  dtype: raw
  default: code.rate
  hide: part
- id: modulation
  label: Modulation
  dtype: string
  default: bpsk
  options: [bpsk, qpsk, 16qam, 64qam, 256qam]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged, pdu]
  option_labels: [Fixed-length stream, Tagged stream, PDUs]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }

inputs:
- domain: stream
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

outputs:
- domain: stream
  label: out
  dtype: complex
  hide: ${ framing == 'pdu' }
- domain: stream
  label: var
  dtype: float
  optional: true
  hide: ${ framing == 'pdu' }
- domain: message
  id: pdus
  hide: ${ framing != 'pdu' }

asserts:
- ${ neuralfec.link.Constellation(modulation) }
- ${ ebn0_db >= -100 }
- ${ neuralfec.link.noise_variance(0, rate) > 0 }
- ${ seed >= 0 }
- ${ framing != 'tagged' or len(length_tag) > 0 }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.AwgnChannel(
        ${ebn0_db},
        ${rate},
        ${ modulation if modulation.isidentifier() else repr(modulation()) },
        seed=${seed},
        framing='${framing}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
    )
  callbacks:
  - set_ebn0_db(${ebn0_db})

documentation: |-
  Adds complex white Gaussian noise.

  Code rate and Modulation turn Eb/N0 into the noise variance N0, for symbols of unit energy. \
  Eb/N0 can follow a slider. The output var gives N0 to a Demapper; a PDU carries it as \
  noise_variance.

file_format: 1
