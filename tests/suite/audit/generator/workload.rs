//! Draws a workload: a trace or a law.

use rand::RngExt;

use super::{Generator, Limits, SPAN};

const ITEMS: u32 = 12;
const REQUESTS: u32 = 120;

impl Generator {
    pub(super) fn workload(&mut self) {
        self.case.segment = self.pick(&[200, 500, 1000]);
        self.set("consumer.segment", self.case.segment);
        let (window, payload) = (self.pick(&[1, 2, 8]), self.pick(&[0, 100, 300]));
        self.set("consumer.window", window);
        self.set("workload.payload", payload);
        let warmup = self.pick(&[0, 1, 30]);
        if warmup > 1 && self.chance(0.3) {
            self.set("workload.warmup", self.time(SPAN / 20));
        } else {
            self.set("workload.warmup", warmup);
            let ends_early = warmup > 1 && self.chance(0.3);
            self.set("workload.warmup_until_full", ends_early);
        }
        if self.chance(0.25) {
            self.set("workload.freshness", format!("[{}, {}]", self.time(270), self.time(600)));
        }
        if self.chance(0.1) {
            let consumers = self.names(&self.consumers[..1]);
            self.set(
                "workload.group",
                format!("[{{ consumers = {consumers}, alpha = 1, gamma = 2 }}]"),
            );
        }
        let has_sizes = self.chance(0.55);
        if self.chance(0.35) || self.limits == Limits::NoFixedTimes {
            self.trace(has_sizes);
        } else {
            self.synthetic(has_sizes);
        }
    }

    fn trace(&mut self, has_sizes: bool) {
        self.set("workload.trace", "'trace.csv'");
        self.set("workload.tick", 0);
        self.set("workload.columns.size", has_sizes);
        let has_lifetimes = self.chance(0.3);
        self.set("workload.columns.ttl", has_lifetimes);
        let mut items = Vec::new();
        for item in 0..ITEMS {
            let prefix = self.pick(&self.prefixes.clone());
            // Some end exactly where a segment does.
            items.push((format!("{prefix}/{item}"), 100 * self.rng.random_range(1..20)));
        }
        let (mut micros, step) = (self.pick(&[0, 0, 864_000_000_000u64]), self.pick(&[1, 1000]));
        let (is_untidy, mut rows) = (self.chance(0.5), Vec::new());
        for _ in 0..REQUESTS {
            micros += step * self.rng.random_range(0..u64::from(2000 * SPAN / REQUESTS) / step);
            let consumer = self.pick(&self.consumers.clone());
            let item =
                self.rng.random_range(0..items.len()).min(self.rng.random_range(0..items.len()));
            let (time, (name, size)) = (micros * u64::from(self.spelling.slowdown), &items[item]);
            let cells = self.cells_of_row(*size, is_untidy);
            rows.push(format!("{time},{},{name},{cells}\n", self.name(consumer)));
        }
        // A first row that is this late has the trace sorted.
        if is_untidy && self.chance(0.3) {
            let time = (micros + 2_000_000) * u64::from(self.spelling.slowdown);
            let rest = rows[0].split_once(',').unwrap().1;
            rows[0] = format!("{time},{rest}");
        }
        let header = "time_us,consumer,name,op,op_count,object_size,range_start,range_end,ttl_ms";
        self.case.trace = format!("{header}\n{}", rows.concat());
    }

    /// From the operation on. An untidy trace has writes, repeats, misses without a size, and ranges.
    fn cells_of_row(&mut self, size: u64, is_untidy: bool) -> String {
        let ttl = self.pick(&[0, 40, 300]) * self.spelling.slowdown;
        let first = self.rng.random_range(0..size);
        let last = self.rng.random_range(first..size);
        match self.rng.random_range(0..10) {
            0 if is_untidy => format!("SET,1,{size},-1,-1,{ttl}"),
            1 if is_untidy => format!("GET,2,{size},-1,-1,{ttl}"),
            2 if is_untidy => format!("GET,1,0,-1,-1,{ttl}"),
            3..6 if is_untidy => format!("GET,1,{size},{first},{last},{ttl}"),
            _ => format!("GET,1,{size},-1,-1,{ttl}"),
        }
    }

    fn synthetic(&mut self, has_sizes: bool) {
        let rate = self.pick(&[1, 1, 10]) * REQUESTS * 1000 / SPAN;
        self.set("workload.rate", rate);
        self.set("workload.contents", ITEMS);
        self.set("workload.requests", REQUESTS);
        if has_sizes {
            let sizes = self.pick(&[
                "[1, 2000]",
                "1000",
                "{ distribution = 'log-normal', median = 400, sigma = 1, max = 3000 }",
                "{ distribution = 'pareto', min = 100, shape = 1, max = 3000 }",
            ]);
            self.set("workload.size", sizes);
        }
        self.has_classes = self.chance(0.3);
        if self.has_classes {
            let passing = "start = '20ms', stop = '70ms', rate = 900";
            let unanswered = if self.case.is_calm { "start = '30ms'" } else { "answered = false" };
            let own = self.pick(&[
                "payload = 50",
                "size = [0, 900]",
                "freshness = '40ms'",
                "alpha = 0",
                passing,
                unanswered,
            ]);
            self.set("workload.class", format!("[{{ name = 'a' }}, {{ name = 'b', {own} }}]"));
        }
        match self.rng.random_range(0..15) {
            0 => self.set("workload.turnover", "'300ms'"),
            1 => self.set("workload.shot_noise", "{ lifetime = '200ms', requests = 5 }"),
            2 => self.set("workload.cycle", "{ period = '500ms', amplitude = 0.8 }"),
            3 => self.set("workload.region", "[{ consumers = { share = 0.5 }, spread = 3 }]"),
            4 => self
                .events
                .push("{ at = '50ms', flash_crowd = { rate = 500, duration = '50ms' } }".into()),
            _ => {}
        }
    }
}
