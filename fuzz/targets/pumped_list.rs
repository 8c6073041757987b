#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| recipe::fuzz::pumped_list(data));
