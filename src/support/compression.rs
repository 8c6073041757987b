//! Compressed data, recognised by its first bytes.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use zstd::stream::read::Decoder as ZstdDecoder;

use crate::limits;

/// The largest window that an xz stream may ask for. `xz -9` uses 64 MiB.
const XZ_MEMORY_KIB: u32 = 256 << 10;

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Xz,
    Bzip2,
    Zstd,
    Lzip,
}

fn format(start: &[u8]) -> Option<Compression> {
    match start {
        [0x1f, 0x8b, ..] => Some(Compression::Gzip),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Compression::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Some(Compression::Bzip2),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Some(Compression::Zstd)
        }
        [b'L', b'Z', b'I', b'P', 1, ..] => Some(Compression::Lzip),
        _ => None,
    }
}

pub fn is_compressed(bytes: &[u8]) -> bool {
    format(bytes).is_some()
}

/// Reads `input` decompressed, or as it is if it is not compressed.
pub fn reader<'a>(mut input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match format(input.fill_buf()?) {
        Some(Compression::Gzip) => Streams::<GzDecoder<_>>::boxed(input)?,
        Some(Compression::Xz) => {
            let allow_several_streams = true;
            Box::new(lzma_rust2::XzReader::new_mem_limit(
                input,
                allow_several_streams,
                XZ_MEMORY_KIB,
            ))
        }
        Some(Compression::Bzip2) => Streams::<BzDecoder<_>>::boxed(input)?,
        Some(Compression::Zstd) => Streams::<ZstdDecoder<'_, _>>::boxed(input)?,
        Some(Compression::Lzip) => Box::new(lzma_rust2::LzipReader::new(input)),
        None => Box::new(input),
    })
}

/// A decoder that stops at the end of one compressed stream.
trait Stream: Read + Sized {
    type Input: BufRead;

    fn open(input: Self::Input) -> io::Result<Self>;
    fn close(self) -> Self::Input;
}

impl<R: BufRead> Stream for GzDecoder<R> {
    type Input = R;

    fn open(input: R) -> io::Result<Self> {
        Ok(Self::new(input))
    }

    fn close(self) -> R {
        self.into_inner()
    }
}

impl<R: BufRead> Stream for BzDecoder<R> {
    type Input = R;

    fn open(input: R) -> io::Result<Self> {
        Ok(Self::new(input))
    }

    fn close(self) -> R {
        self.into_inner()
    }
}

impl<R: BufRead> Stream for ZstdDecoder<'static, R> {
    type Input = R;

    fn open(input: R) -> io::Result<Self> {
        Ok(Self::with_buffer(input)?.single_frame())
    }

    fn close(self) -> R {
        self.finish()
    }
}

/// Streams in a row, and then the zeros with which tar programs fill their last block.
struct Streams<S> {
    current: Option<S>,
}

impl<S: Stream> Streams<S> {
    fn boxed(input: S::Input) -> io::Result<Box<Self>> {
        let current = Some(S::open(input)?);
        Ok(Box::new(Self { current }))
    }
}

impl<S: Stream> Read for Streams<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(stream) = &mut self.current {
            let read = stream.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            if let Some(mut input) = self.current.take().map(S::close) {
                match input.fill_buf()? {
                    [] | [0, ..] => skip_padding(input)?,
                    _ => self.current = Some(S::open(input)?),
                }
            }
        }
        Ok(0)
    }
}

fn skip_padding(input: impl BufRead) -> io::Result<()> {
    for byte in input.bytes() {
        if byte? != 0 {
            return Err(io::Error::other("there is more data after its padding"));
        }
    }
    Ok(())
}

/// Decompresses `bytes`, unless they expand to more than `limit`.
pub fn expand(bytes: &[u8], limit: u64) -> io::Result<Cow<'_, [u8]>> {
    if !is_compressed(bytes) {
        return Ok(bytes.into());
    }
    let mut expanded = Vec::new();
    reader(bytes)?.take(limit + 1).read_to_end(&mut expanded)?;
    if expanded.len() as u64 > limit {
        let message = format!("it expands past the limit of {}", limits::mib(limit));
        return Err(io::Error::other(message));
    }
    Ok(expanded.into())
}

/// A zlib stream that stores `data` without compressing it.
pub fn stored_zlib(data: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(data.len() + 16);
    out.extend([0x78, 0x01]);
    let mut rest = data;
    loop {
        let (block, after) = rest.split_at(rest.len().min(0xffff));
        let is_last = after.is_empty();
        let length = block.len() as u16;
        out.push(u8::from(is_last));
        out.extend(length.to_le_bytes());
        out.extend((!length).to_le_bytes());
        out.extend_from_slice(block);
        rest = after;
        if is_last {
            out.extend(libdeflater::adler32(data).to_be_bytes());
            return out;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all_of(mut reader: impl Read) -> Vec<u8> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        bytes
    }

    #[test]
    fn streams_may_follow_each_other_and_only_zeros_may_follow_them() {
        let text = b"text".as_slice();
        let frame_to_skip = b"\x50\x2a\x4d\x18\x01\0\0\0x".as_slice();
        for stream in [
            all_of(flate2::read::GzEncoder::new(text, Default::default())),
            all_of(bzip2::read::BzEncoder::new(text, Default::default())),
            [frame_to_skip, &zstd::encode_all(text, 0).unwrap()].concat(),
        ] {
            let with = |more: &[u8]| {
                let bytes = [&stream, more].concat();
                expand(&bytes, 100).ok().map(Cow::into_owned)
            };
            assert_eq!(with(&[0; 9]).unwrap(), b"text");
            assert_eq!(with(&stream).unwrap(), b"texttext");
            assert_eq!(with(b"\0\0x"), None);
            assert_eq!(with(b"rubbish"), None);
            assert_eq!(with(&stream[..stream.len() - 1]), None);
        }
    }
}
