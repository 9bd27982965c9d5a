#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| depc_fuzz::compile("model.dep", bytes));
