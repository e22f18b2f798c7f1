//! The newer replacement policies against plain models of their papers, in entries and in bytes.

use std::fmt::Write;

use proptest::prelude::*;

use crate::support::{Folder, Outcome, POLICIES, Sketch, run};

type Item = (usize, usize);

/// The hits of one cache on requests of an id and a size.
fn hits(requests: &[Item], overrides: &[&str]) -> u64 {
    let folder = Folder::new();
    let rows = requests.iter().fold("id,size\n".to_owned(), |mut rows, (id, size)| {
        writeln!(rows, "{id},{size}").unwrap();
        rows
    });
    folder.write("t.csv", rows);
    let scenario = format!(
        "topology = {{ generator = 'line', nodes = 2 }}\nworkload = {{ trace = {:?}, rate = 1, columns.size = true }}",
        folder.path("t.csv")
    );
    run(&scenario, overrides).count("cache_hits")
}

/// The oldest item comes first. Each has its hits, and its priority under GDSF.
fn model(policy: &str, capacity: usize, requests: &[Item]) -> u64 {
    let (mut cache, mut hand, mut floor, mut hits) = (Vec::<(Item, u32, f64)>::new(), 0, 0.0, 0);
    for &item in requests {
        if let Some(at) = cache.iter().position(|it| it.0 == item) {
            hits += 1;
            cache[at].1 += 1;
            cache[at].2 = floor + f64::from(cache[at].1 + 1) / item.1 as f64;
            if ["lru", "gdsf"].contains(&policy) {
                cache[at..].rotate_left(1);
            }
            continue;
        } else if item.1 > capacity {
            continue;
        }
        while cache.iter().map(|it| it.0.1).sum::<usize>() + item.1 > capacity {
            match policy {
                "clock" => {
                    while std::mem::take(&mut cache[0].1) > 0 {
                        cache.rotate_left(1);
                    }
                }
                "sieve" => {
                    while std::mem::take(&mut cache[hand].1) > 0 {
                        hand = (hand + 1) % cache.len();
                    }
                }
                "gdsf" => {
                    hand =
                        (0..cache.len()).min_by(|&a, &b| cache[a].2.total_cmp(&cache[b].2)).unwrap()
                }
                _ => {}
            }
            floor = cache.remove(hand).2;
            hand = if hand < cache.len() { hand } else { 0 };
        }
        cache.push((item, 0, floor + 1.0 / item.1 as f64));
    }
    hits
}

/// The paper's four lists, as T1, T2, B1 and B2.
fn arc_model(capacity: usize, requests: &[Item]) -> u64 {
    let (mut lists, mut target, mut hits) = (<[Vec<Item>; 4]>::default(), 0.0f64, 0);
    for item in requests {
        let [t1, t2, b1, b2] = lists.each_ref().map(Vec::len);
        let found = lists.iter().position(|list| list.contains(item));
        lists.iter_mut().for_each(|list| list.retain(|it| it != item));
        let mut replaces = t1 + t2 == capacity;
        match found {
            Some(0 | 1) => (hits, replaces) = (hits + 1, false),
            Some(2) => target = (target + (b2 as f64 / b1 as f64).max(1.0)).min(capacity as f64),
            Some(_) => target = (target - (b1 as f64 / b2 as f64).max(1.0)).max(0.0),
            None if t1 == capacity => (_, replaces) = (lists[0].remove(0), false),
            None if t1 + b1 == capacity => drop(lists[2].remove(0)),
            None if t1 + t2 + b1 + b2 == 2 * capacity => drop(lists[3].remove(0)),
            None => {}
        }
        if replaces {
            let is_first =
                t1 > 0 && (t1 as f64 > target || found == Some(3) && t1 as f64 == target);
            let from = usize::from(!is_first && t2 > 0);
            let victim = lists[from].remove(0);
            lists[from + 2].push(victim);
        }
        lists[usize::from(found.is_some())].push(*item);
    }
    hits
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn policies_hit_as_their_models_do(capacity in 1..8usize, ids in prop::collection::vec(0..14usize, 1..200)) {
        let units: Vec<_> = ids.iter().map(|&id| (id, 1)).collect();
        let sized: Vec<_> = ids.iter().map(|&id| (id, 10 + id * id % 7 * 45)).collect();
        let (entries, bytes) = (format!("cache.size={capacity}"), format!("cache.bytes={}", 100 * capacity));
        for policy in ["lru", "fifo", "clock", "sieve", "gdsf"] {
            let choice = format!("cache.policy={policy}");
            prop_assert_eq!(hits(&sized, &[&choice, &entries]), model(policy, capacity, &units), "{}", policy);
            prop_assert_eq!(hits(&sized, &[&choice, &bytes]), model(policy, 100 * capacity, &sized), "{} by bytes", policy);
        }
        prop_assert_eq!(hits(&sized, &["cache.policy=arc", &entries]), arc_model(capacity, &units));
    }
}

fn replay(ids: impl IntoIterator<Item = usize>, settings: &[&str]) -> Outcome {
    let requests: Vec<_> = ids.into_iter().map(|id| format!("c:/p/{id}")).collect();
    Sketch::new("c-a-p").replay(&requests.join(" "), settings)
}

fn held(outcome: &Outcome) -> Vec<usize> {
    (0..1000).filter(|id| !outcome.holders(&format!("/p/{id}")).is_empty()).collect()
}

#[test]
fn s3_fifo_promotes_after_two_hits_and_readmits_a_ghost_to_the_main_queue() {
    let settings = ["cache={policy='s3-fifo',small=0.5}", "nodes.a.cache=4"];
    // 1 and 2 fill the small queue, and 3 and 4 the main one.
    assert_eq!(held(&replay([1, 2, 3, 4, 1, 5], &settings)), [2, 3, 4, 5]);
    assert_eq!(held(&replay([1, 2, 3, 4, 1, 1, 5], &settings)), [1, 3, 4, 5]);
    // 1 comes back as a ghost, after which the main queue is too long and 4's hit saves it.
    assert_eq!(held(&replay([1, 2, 3, 4, 5, 1, 3, 6, 7, 8], &settings)), [1, 3, 7, 8]);
}

#[test]
fn a_scan_does_not_flush_the_policies_that_are_made_to_resist_one() {
    let requests = || (0..6).flat_map(|_| 0..5).chain(100..130);
    for (policy, survivors) in
        [("lru", 0), ("clock", 0), ("sieve", 5), ("arc", 5), ("s3-fifo", 5), ("w-tinylfu", 5)]
    {
        let outcome = replay(requests(), &[&format!("cache.policy={policy}")]);
        assert_eq!(held(&outcome).iter().filter(|&&id| id < 5).count(), survivors, "{policy}");
    }
}

#[test]
fn w_tinylfu_lets_old_counts_fade() {
    let rounds = |first: usize| (0..30).flat_map(move |_| first..first + 10);
    let outcome = replay(rounds(0).chain(rounds(100)), &["cache.policy=w-tinylfu"]);
    assert_eq!(held(&outcome), Vec::from_iter(100..110));
}

const CLASSES: &str = "topology = { generator = 'line', nodes = 2 }\ncache.size = 20\noutput.cache_contents = true\n\
    [workload]\nrate = 10\nwarmup = 1000\nrequests = 2000\n\
    class = [{ name = 'news', contents = 10 }, { name = 'video', contents = 1000, alpha = 0 }]";

#[test]
fn a_part_keeps_its_class_from_being_pushed_out_under_any_policy() {
    let news = |outcome: &Outcome| outcome.list("classes")[0]["hit_ratio"].as_f64().unwrap();
    assert!(news(&run(CLASSES, &[])) < 0.9);
    for policy in POLICIES {
        let parts = format!(
            "cache.part=[{{class='news',share=0.5,policy='fifo'}},{{class='video',share=0.25,policy='{policy}'}}]"
        );
        let outcome = run(CLASSES, &[&parts]);
        assert_eq!((news(&outcome), outcome.per_node("cached")[0]), (1.0, 15), "{policy}");
        assert!(outcome.notes().contains("no cache holds anything in the rest;"));
    }
    let under_magic =
        run(CLASSES, &["cache.part=[{class='news',share=0.5}]", "strategy.name=magic"]);
    assert!(under_magic.notes().contains("cache.part is ignored under magic"));
}

#[test]
fn parts_by_prefix_have_their_own_policies() {
    let parts = "cache.part=[{prefix='/p/f',share=0.2,policy='fifo'},{prefix='/p/l',share=0.2}]";
    let requests = "c:/p/f/1 c:/p/l/1 c:/p/f/2 c:/p/l/2 c:/p/f/1 c:/p/l/1 c:/p/f/3 c:/p/l/3 c:/p/x";
    let outcome = Sketch::new("c-a-p").replay(requests, &[parts]);
    let held =
        ["/p/f/1", "/p/f/2", "/p/l/1", "/p/l/2", "/p/x"].map(|name| outcome.holders(name).len());
    assert_eq!(held, [0, 1, 1, 0, 1]);
}

#[test]
fn parts_that_cannot_work_are_refused() {
    let folder = Folder::new();
    folder.write("s.toml", CLASSES);
    for (parts, why) in [
        ("{class='nws',share=0.5}", "\"news\""),
        ("{class='news',share=0.7},{class='video',share=0.7}", "more than the whole"),
        ("{prefix='/elsewhere',share=0.5}", "no node produces"),
        ("{share=0.5}", "either a class or a prefix"),
    ] {
        folder.ndnemu(&format!("run s.toml --set cache.part=[{parts}]")).assert_refused(why);
    }
}

#[test]
fn beladys_optimum_is_shown_where_there_is_one_cache() {
    let folder = Folder::new();
    // The textbook's string has 7 misses in three frames, and here too, though one may pass by.
    folder.write("t", "1\n2\n3\n4\n1\n2\n5\n1\n2\n3\n4\n5\n").write(
        "s.toml",
        "topology = { generator = 'line', nodes = 2 }\ncache.size = 3\nworkload = { trace = 't', rate = 1 }",
    );
    let theory = |more: &str| {
        folder.ndnemu(&format!("compare s.toml --strategies lce --json {more}")).json()["theory"][0]
            .clone()
    };
    assert_eq!(theory("")["belady_hit_ratio"], 5.0 / 12.0);
    assert_eq!(theory("--set cache.bytes=3500")["belady_hit_ratio"], 5.0 / 12.0);
    assert!(theory("--set topology.nodes=3").get("belady_hit_ratio").is_none());
    assert!(
        theory("--set cache.bytes=3500 --set workload.size=[1,2000]")
            .get("belady_hit_ratio")
            .is_none()
    );
    assert!(
        folder.ndnemu("compare s.toml --strategies lce").success().contains("Belady's optimum")
    );
}
