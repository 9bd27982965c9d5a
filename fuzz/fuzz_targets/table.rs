#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| depc_fuzz::read_table(bytes));
