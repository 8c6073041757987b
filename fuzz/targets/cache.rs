#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| recipe::fuzz::cache(data));
