//! One-shot zlib through libdeflate, with one set of tables per thread.

use std::cell::RefCell;

use libdeflater::{CompressionLvl, Compressor, Decompressor};

use crate::support::compression::stored_zlib;

thread_local! {
    static INFLATER: RefCell<Decompressor> = RefCell::new(Decompressor::new());
    static DEFLATER: RefCell<Compressor> = RefCell::new(fast_compressor());
}

fn fast_compressor() -> Compressor {
    Compressor::new(CompressionLvl::new(1).unwrap_or_default())
}

/// Below this, building Huffman tables costs more than it saves.
const WORTH_DEFLATING: usize = 512;
/// No deflate stream expands further than this.
const BEST_RATIO: usize = 1032;

/// Inflates the stream at the start of `input`, which must give exactly `size` bytes.
pub fn inflate(input: &[u8], size: usize) -> Option<Vec<u8>> {
    if size / BEST_RATIO > input.len() {
        return None;
    }
    let mut out = vec![0; size];
    let written = INFLATER.with_borrow_mut(|inflater| inflater.zlib_decompress(input, &mut out));
    (written.ok()? == size).then_some(out)
}

pub fn deflate(data: &[u8]) -> Vec<u8> {
    if data.len() < WORTH_DEFLATING {
        return stored_zlib(data);
    }
    DEFLATER.with_borrow_mut(|deflater| {
        let mut out = vec![0; deflater.zlib_compress_bound(data.len())];
        let Ok(size) = deflater.zlib_compress(data, &mut out) else {
            return stored_zlib(data);
        };
        out.truncate(size);
        out.shrink_to_fit();
        out
    })
}
