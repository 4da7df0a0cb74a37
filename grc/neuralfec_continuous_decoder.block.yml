id: neuralfec_continuous_decoder
label: Continuous Decoder
category: '[NeuralFEC]/Coding'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: decoder
  label: Decoder
  dtype: string
  default: viterbi
  options: [viterbi, snnd]
- id: align
  label: Find alignment
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
- id: input_type
  label: Input
  dtype: enum
  default: float
  options: [float, int8]
  option_labels: [Float, Int8]
  option_attributes:
    dtype: [float, byte]
  hide: ${ 'part' if input_type == 'float' else 'none' }
- id: output_type
  label: Output
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if output_type == 'bits' else 'none' }
- id: bit_order
  label: First bit of a byte
  dtype: enum
  default: msb
  options: [msb, lsb]
  option_labels: [Highest (MSB), Lowest (LSB)]
  hide: ${ 'none' if output_type == 'packed' else 'all' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: part
- id: model
  label: 'Model (empty: shipped)'
  dtype: file_open
  default: ''
  hide: ${ 'none' if model else 'part' }
- id: device
  label: Device
  dtype: string
  default: auto
  options: [auto, cpu, cuda, mps]
  hide: ${ 'part' if device == 'auto' else 'none' }
- id: threads
  label: 'Threads (0: all cores)'
  dtype: int
  default: '0'
  hide: part
- id: options
  label: Other options
  dtype: raw
  default: '{}'
  hide: ${ 'none' if options else 'part' }

inputs:
- domain: stream
  dtype: ${ input_type.dtype }

outputs:
- domain: stream
  dtype: byte

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    neuralfec.blocks.ContinuousDecoder(
        ${code},
        ${ decoder if decoder.isidentifier() else repr(decoder()) },
        align=${align},
        input_type='${input_type}',
        output_type='${output_type}',
        bit_order='${bit_order}',
        length_tag=${ length_tag if length_tag.isidentifier() else repr(length_tag()) },
        **${ 'neuralfec.blocks.coding.decoder_options(%s, %s, model=%s, device=%s, threads=%s)' % (decoder if decoder.isidentifier() else repr(decoder()), options, model if model.isidentifier() else repr(model()), device if device.isidentifier() else repr(device()), threads) },
    )

documentation: |-
  Decodes a stream of soft bits that has no frames; positive means 1. The code is convolutional \
  with the termination Continuous. The last bits come out when the stream ends.

  Find alignment: for a stream that starts anywhere or slips, such as a satellite's. The decoder \
  finds where the pairs and the puncturing pattern start, and whether QPSK is turned or has I \
  and Q swapped.

  Other options: a dictionary for the decoder, such as {'traceback': 200}.

file_format: 1
