#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ndnemu::internals::fuzz::stream(bytes));
