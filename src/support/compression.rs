//! Compressed data, recognised by its first bytes.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use crate::limits;

/// The largest window that an xz stream may ask for. `xz -9` uses 64 MiB.
const XZ_MEMORY_KIB: u32 = 256 << 10;

#[derive(Clone, Copy)]
enum Format {
    Gzip,
    Xz,
    Bzip2,
    Zstd,
}

fn format(start: &[u8]) -> Option<Format> {
    match start {
        [0x1f, 0x8b, ..] => Some(Format::Gzip),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Format::Xz),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Some(Format::Bzip2),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Format::Zstd),
        _ => None,
    }
}

pub fn is_compressed(bytes: &[u8]) -> bool {
    format(bytes).is_some()
}

/// Reads `input` decompressed, or as it is if it is not compressed.
pub fn reader<'a>(mut input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
    Ok(match format(input.fill_buf()?) {
        Some(Format::Gzip) => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
        Some(Format::Xz) => {
            let allow_several_streams = true;
            Box::new(lzma_rust2::XzReader::new_mem_limit(
                input,
                allow_several_streams,
                XZ_MEMORY_KIB,
            ))
        }
        Some(Format::Bzip2) => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
        Some(Format::Zstd) => Box::new(zstd::stream::read::Decoder::with_buffer(input)?),
        None => Box::new(input),
    })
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
