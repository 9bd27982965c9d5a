//! `fmea`, on static and dynamic models, in each format.

use calamine::{Data, Reader, Xlsx};
use serde_json::{Value, json};

use crate::questions::{Dice, assert_close, measures};
use crate::{depc_in, folder};

const PLANT: &str = "component Train(unpowered: Bool) {
        /// =1+1, or the pump stops
        failure pump { rate = 2/year, test = 1 month, mttr = 8 h }
        event lost = pump or unpowered
        event running = not lost
    }
    failure bus { rate = 250 FIT }; failure lamp { probability = 1% }
    part train[2]: Train(bus)
    event dry = all(train[*].lost); event dark = lamp and not lamp
    measure sheet = fmea([dry, train[*].lost], 1 year)\n";

#[test]
fn a_row_says_how_a_failure_occurs_and_what_it_changes() {
    let found = measures(&format!("{PLANT}require sheet.rows.train[1].pump.orders.dry == 2"), &[]);
    let (rows, pump) = (&found["sheet"]["rows"], &found["sheet"]["rows"]["train[1].pump"]);
    assert_eq!(
        (&pump["law"], &pump["detection"]),
        (&json!("rate 2/year"), &json!("test every 1 month; repair 8 h on average"))
    );
    assert_eq!((&pump["local"], &pump["effects"]), (&json!(["not train[1].running"]), &json!(["train[1].lost"])));
    assert_eq!(pump["orders"], json!({ "dry": 2, "train[1].lost": 1 }));
    assert_eq!(rows["bus"]["intermediate"], json!(["not train[1].running", "not train[2].running"]));
    assert_eq!(rows["bus"]["effects"], json!(["dry", "train[1].lost", "train[2].lost"]));
    assert_close(&rows["bus"]["probability"], -(-250e-9 * 8760.0_f64).exp_m1(), 1e-13);
    assert_eq!((&rows["lamp"]["effects"], &rows["lamp"]["orders"]), (&json!([]), &json!({})));
}

#[test]
fn a_workbook_keeps_text_as_text_and_its_bytes_from_run_to_run() {
    let folder = folder(&[("m.dep", &format!("{PLANT}measure p = probability(dry, 1 year)"))]);
    let write = |name: &str| {
        depc_in(folder.path(), &["run", "m.dep", "-o", name]).succeeded();
        std::fs::read(folder.path().join(name)).unwrap()
    };
    let bytes = write("a.xlsx");
    assert_eq!(bytes, write("b.xlsx"));
    let mut workbook = Xlsx::new(std::io::Cursor::new(bytes)).unwrap();
    assert_eq!(workbook.sheet_names(), ["sheet", "values", "measures"]);
    assert!(workbook.worksheet_formula("sheet").unwrap().used_cells().next().is_none());
    let sheet = workbook.worksheet_range("sheet").unwrap();
    let cell = |heading: &str| {
        let column = sheet.headers().unwrap().iter().position(|own| own == heading).unwrap();
        sheet.rows().find(|row| row[0] == "train[1].pump").unwrap()[column].clone()
    };
    assert_eq!(
        (cell("description"), cell("orders.dry")),
        (Data::String("=1+1, or the pump stops".into()), Data::Float(2.0))
    );
    assert!(String::from_utf8(write("a.csv")).unwrap().contains("\"'=1+1, or the pump stops\""));
    assert!(String::from_utf8(write("a.html")).unwrap().contains("Order in dry"));
}

#[test]
fn a_dynamic_model_is_stepped_through_delays_flows_and_chance() {
    let found = measures(
        "failure stuck, alarm, fan, chip { rate = 1e-4/h }
        dependency heat: fan -> chip probability 50%
        var level = 5
        mode holding, stopped
        mode filling { flow level' = 1/h }
        transition opens: holding -> filling when stuck after 2 h
        transition trips: filling -> stopped when level >= 8 and not (alarm or chip)
        place pumps = 2
        transition wears: pumps -> _ rate 1e-3/h
        event overflow = level > 10; event halted = stopped; event dry = pumps == 0; event blind = chip
        measure sheet = fmea([overflow, halted, dry, blind], 1 day)
        measure early = fmea([halted], 4 h)",
        &[],
    );
    let rows = &found["sheet"]["rows"];
    assert_eq!(
        (&rows["stuck"]["effects"], &found["early"]["rows"]["stuck"]["effects"]),
        (&json!(["halted"]), &json!([]))
    );
    assert_eq!(rows["stuck"]["orders"], json!({ "overflow": 2, "halted": 1 }));
    assert_eq!(rows["fan"]["orders"], json!({ "overflow": 2, "blind": 1 }));
    assert_eq!((&rows["fan"]["sometimes"], &rows["chip"]["sometimes"]), (&json!(["blind"]), &json!([])));
    assert_eq!(rows["wears"]["orders"], json!({ "dry": 2 }));
}

/// Each row against the probability of each event with that failure assumed and no other, and its orders against the
/// minimal sets among all the sets of failures that can be so assumed.
#[test]
fn each_row_is_what_assuming_its_failure_gives() {
    const FAILURES: usize = 4;
    let plain = ["A and B", "A or B", "at_least(2, A, B, C)", "A and not B", "A xor B", "count(A, B, C) == 1"];
    let dynamic = ["A and B", "A or B", "at_least(2, A, B, C)", "spare(A, B)", "(A and B) or C"];
    for (seed, mut dice) in Dice::seeds(16).enumerate() {
        let mut model = String::from_iter((0..FAILURES).map(|number| format!("failure f{number} {{ rate = 1/h }}\n")));
        model += &dice.gates(FAILURES, if seed % 2 == 0 { &plain } else { &dynamic }, 3);
        model += match seed % 4 {
            1 => "mode up, down; transition falls: up -> down when g1\nevent g3 = down or (g2 and f0)\n",
            _ => "event g3 = g2 or (f0 and f1)\n",
        };
        model += "measure sheet = fmea([g2, g3], 1 h)\n";
        for (set, event) in (0..1 << FAILURES).flat_map(|set| (0..4).map(move |event| (set, event))) {
            let assumed = (0..FAILURES).map(|own| format!("{}f{own}", if set >> own & 1 == 1 { "" } else { "not " }));
            let assumed = Vec::from_iter(assumed).join(", ");
            model += &format!("measure m{set}_{event} = probability(g{event}, 1 h, assume = [{assumed}])\n");
        }
        let found = measures(&model, &[]);
        let holds = |set: usize, event: usize| found[format!("m{set}_{event}")]["value"].as_f64().unwrap() > 0.5;
        for failure in 0..FAILURES {
            let (row, alone) = (&found["sheet"]["rows"][format!("f{failure}")], 1 << failure);
            let has = |field: &str, name: String| row[field].as_array().unwrap().contains(&Value::from(name));
            for event in 0..4 {
                let (begins, ends) = (holds(alone, event) && !holds(0, event), !holds(alone, event) && holds(0, event));
                assert_eq!(
                    has(if event < 2 { "intermediate" } else { "effects" }, format!("g{event}")),
                    begins,
                    "{row}\n{model}"
                );
                assert_eq!(has("intermediate", format!("not g{event}")), ends, "{row}\n{model}");
                let is_minimal =
                    |&set: &usize| holds(set, event) && (0..set).all(|part| part & !set != 0 || !holds(part, event));
                let least =
                    (0..1 << FAILURES).filter(|set| set & alone != 0).filter(is_minimal).map(usize::count_ones).min();
                // Which gate gets a shared spare depends on the order, and assumed failures have none.
                if event >= 2 && model.matches("spare").count() < 2 {
                    assert_eq!(row["orders"][format!("g{event}")], json!(least), "f{failure}, g{event}\n{model}");
                }
            }
        }
    }
}

#[test]
fn no_single_failure_is_not_shown_by_stepping_or_by_a_cut_off() {
    // `a` alone brings the event on, but only if it comes after the first phase.
    let phased = "failure a { rate = 1e-3/h }
        mode early, late, stuck, boom
        transition ends: early -> late after 10 h
        transition sticks: early -> stuck when a
        transition bursts: late -> boom when a
        event top = boom
        measure sheet = fmea([top], 100 h)
        require sheet.rows.a.orders.top >= 2";
    let cut_off = "failure a { probability = 1e-9 }
        failure b, c { probability = 0.1 }
        measure sets = cut_sets(a or (b and c), min_probability = 1e-6)
        require sets.by_order[1] == 0";
    for model in [phased, cut_off] {
        let folder = crate::folder(&[("m.dep", model)]);
        assert_eq!(crate::depc_in(folder.path(), &["run", "m.dep"]).status, 1, "{model}");
    }
}
