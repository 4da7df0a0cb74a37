id: neuralfec_wifi_receiver
label: 802.11 Receiver
category: '[NeuralFEC]/802.11'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate
  dtype: real
  default: 20e6
- id: frequency
  label: 'Frequency (0: from tags)'
  dtype: real
  default: '0'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
- id: bandwidth
  label: Channel width (Hz)
  dtype: real
  default: 20e6
- id: offset
  label: Channel offset (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if offset else 'part' }
- id: channel
  label: 'Channel number (0: by offset)'
  dtype: int
  default: '0'
  hide: ${ 'none' if channel else 'part' }
- id: decoder
  label: Decoder
  dtype: string
  default: viterbi
  options: [viterbi, bcjr, hybrid, cne]
- id: device
  label: Device
  dtype: string
  default: auto
  options: [auto, cpu, cuda, mps]
  hide: part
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
  multiplicity: ${ antennas }

outputs:
- domain: message
  id: pdus
  optional: true

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.WifiReceiver(
        ${sample_rate},
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        keep_bad=${keep_bad},
        frequency=${frequency},
        pcap=${ pcap if pcap.isidentifier() else repr(pcap()) },
    % if str(antennas) != "1":
        antennas=${antennas},
    % endif
    % if str(bandwidth) != "20e6":
        bandwidth=${bandwidth},
    % endif
    % if str(offset) != "0":
        offset=${offset},
    % endif
    % if str(channel) != "0":
        channel=${channel} or None,
    % endif
    % if str(device).strip("'\"") != "auto":
        device=${ device if device.isidentifier() else repr(device()) },
    % endif
    % if str(options) != "{}":
        **(${options}),
    % endif
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_decoder', decoder, options, device) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_sample_rate', sample_rate) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_frequency', frequency) }

documentation: |-
  Receives 802.11a/g/p and 802.11n at baseband, with as many spatial streams as antennas. Spare \
  antennas cancel interference. The sample rate is the channel's width or more; gain and DC \
  offset do not matter. A channel number needs the frequency, from here or from the tag rx_freq.

  The width is 5e6, 10e6 (802.11p), 20e6 or 40e6.

  Each MAC frame leaves as a PDU, FCS included. Its metadata has fcs_ok, rate_mbps, length, \
  snr_db, signal_dbfs, csi, cfo_hz and sample_offset, and for 802.11n mcs and short_gi.

  A radio's tags rx_time and rx_freq give each frame its time and channel, in the PDU and in the \
  pcap file. That file may be a FIFO for Wireshark, which can come and go.

  Decoder options: a dictionary, such as {'model': 'mine.safetensors'}.

file_format: 1
