id: neuralfec_recording_sink
label: Recording Sink
category: '[NeuralFEC]/Tools'
flags: [python]

parameters:
- id: code
  label: Code
  dtype: raw
  default: code
- id: path
  label: File
  dtype: file_save
  default: receiver.rec
- id: crc
  label: Bits are right by
  dtype: enum
  default: tag
  options: [tag, none, 24a, 24b, '16', '8']
  option_labels: [The tag crc_ok, Being known, CRC24A, CRC24B, CRC16, CRC8]
- id: link
  label: Link
  dtype: raw
  default: ''
  hide: ${ 'none' if link else 'part' }
- id: interleaver
  label: Interleaver before it
  dtype: enum
  default: none
  options: [none, random, block]
  option_labels: [None, 'Random, seed 0', 'Block, square']
  hide: ${ 'all' if link else 'part' }
- id: recording
  label: Record
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  hide: part
- id: max_frames
  label: 'Most frames (0: no limit)'
  dtype: int
  default: '0'
  hide: part
- id: item_type
  label: Input
  dtype: enum
  default: bits
  options: [bits, packed]
  option_labels: [Bits, Packed bytes]
  hide: ${ 'part' if item_type == 'bits' else 'none' }
- id: framing
  label: Framing
  dtype: enum
  default: stream
  options: [stream, tagged]
  option_labels: [Fixed-length stream, Tagged stream]
  hide: ${ 'part' if framing == 'stream' else 'none' }
- id: length_tag
  label: Length tag
  dtype: string
  default: packet_len
  hide: ${ 'part' if framing == 'tagged' else 'all' }

inputs:
- domain: stream
  label: soft
  dtype: float
- domain: stream
  label: bits
  dtype: byte

asserts:
- ${ neuralfec.blocks.companion.check() }

templates:
  imports: import neuralfec.blocks
  make: |-
    <%! from neuralfec.blocks.companion import setting %>\
    neuralfec.blocks.RecordingSink(
        ${code},
        ${ setting(path, text=True) },
        crc='${crc}',
    % if link() is not None:
        link=${link},
    % elif interleaver != 'none':
        interleaver='${interleaver}',
    % endif
        max_frames=${max_frames},
        recording=${recording},
        item_type='${item_type}',
        framing='${framing}',
        length_tag=${ setting(length_tag, text=True) },
    )
  callbacks:
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_recording', recording, max_frames) }
  - <%! from neuralfec.blocks.companion import callback %>${ callback(id, 'set_link', link) }

documentation: |-
  Records a receiver's soft bits with the bits that they stand for, to tune a neural decoder on. \
  Connect a Decoder's input to soft and its output to bits. Then run

  neuralfec tune receiver.rec

  in the file's folder, and give the Decoder the name hybrid and the model that this writes.

  Bits are right by: only frames that pass this check are recorded. Choose Being known if bits \
  has the sent bits.

file_format: 1
