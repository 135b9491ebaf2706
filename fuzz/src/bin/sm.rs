#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sbml2prism::internals::fuzz::sm(bytes));
