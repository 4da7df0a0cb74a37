id: neuralfec_wifi_receiver
label: 802.11 Receiver
category: '[NeuralFEC]/802.11'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate
  dtype: real
  default: 20e6
- id: decoder
  label: Decoder
  dtype: string
  default: viterbi
  options: [viterbi, bcjr, hybrid, cne]
- id: options
  label: Decoder options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }
- id: keep_bad
  label: Frames that fail the FCS
  dtype: enum
  default: 'True'
  options: ['True', 'False']
  option_labels: [Keep, Drop]
- id: pcap
  label: 'Pcap file (empty: none)'
  dtype: file_save
  default: ''

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: message
  id: pdus
  optional: true

asserts:
- ${ 19.998e6 <= sample_rate <= 2e9 }
- ${ decoder.lower() in neuralfec.decoder_names(neuralfec.WifiCode(8)) }
- ${ isinstance(options, dict) }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.WifiReceiver(
        ${sample_rate},
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        keep_bad=${keep_bad},
        pcap=${ pcap if pcap.isidentifier() else repr(pcap()) },
    % if str(options) != "{}":
        **(${options}),
    % endif
    )

documentation: |-
  Receives 802.11a/g, and 802.11n with one stream (MCS 0 to 7), from a 20 MHz channel at \
  baseband. The sample rate is 20e6 or more; gain and DC offset do not matter.

  Each MAC frame leaves as a PDU, FCS included. Its metadata has fcs_ok, rate_mbps, length, \
  snr_db, cfo_hz and sample_offset, and for 802.11n mcs and short_gi.

  Decoder options: a dictionary, such as {'model': 'mine.safetensors'}.

file_format: 1
