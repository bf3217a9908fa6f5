//! Any bytes are refused, or give the same rows whole as in chunks.
#![no_main]

use farmer::Table;
use farmer::table::{Chunks, DECODER_THREAD};

libfuzzer_sys::fuzz_target!(
    init: {
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |about| {
            if std::thread::current().name() != Some(DECODER_THREAD) {
                abort(about);
            }
        }));
    },
    |bytes: &[u8]| {
        let Ok(table) = Table::from_reader(bytes, "data", &Default::default(), None) else { return };
        for name in table.names() {
            let _ = (table.numbers_or_days(name), table.labels(name));
        }
        let chunks = Chunks::from_reader(bytes, "data", &Default::default(), None, 3).unwrap();
        assert_eq!(chunks.map(|chunk| chunk.unwrap().table.rows()).sum::<usize>(), table.rows());
    }
);
