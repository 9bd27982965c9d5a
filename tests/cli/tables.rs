//! The `table` statement, and workbooks.

use std::fs;

use rust_xlsxwriter::{Format, Formula, Workbook};

use crate::{Ran, depc, depc_in, folder};

const MODEL: &str = r#"table t(tag: String, du: Rate, dc: Probability = 0, mttr: Time = 8 h) from "FILE"
failure f[row in t] { rate = row.du * (1 - row.dc), mttr = row.mttr }
measure p = steady(any(f))
"#;

/// Of two repairable items: 1,500 FIT at 90% coverage and 8 h, and 200 FIT with none and 36 h.
fn expected() -> f64 {
    1.0 - 1.0 / (1.0 + 150e-9 * 8.0) / (1.0 + 200e-9 * 36.0)
}

fn run_bytes(from: &str, bytes: &[u8], arguments: &[&str]) -> Ran {
    let folder = folder(&[("m.dep", &MODEL.replace("\"FILE\"", from))]);
    fs::write(folder.path().join(from.split('"').nth(1).unwrap()), bytes).unwrap();
    depc_in(folder.path(), &[&arguments[..1], &["m.dep"], &arguments[1..]].concat())
}

fn run(text: &str) -> Ran {
    run_bytes("\"t.csv\"", text.as_bytes(), &["run", "--format", "json"])
}

#[track_caller]
fn assert_value(ran: Ran, expected: f64) {
    let value = ran.succeeded().json()["measures"]["p"]["value"].as_f64().unwrap();
    assert!((value / expected - 1.0).abs() < 1e-9, "{value} is not {expected}");
}

fn messages(ran: &Ran) -> Vec<String> {
    let all = ran.json()["diagnostics"].as_array().cloned().unwrap_or_default();
    all.iter().map(|one| one["message"].as_str().unwrap().to_string()).collect()
}

#[test]
fn one_table_reads_the_same_however_it_is_saved() {
    for text in [
        "tag,du,dc,mttr\nA,1500 FIT,90%,8 h\nB,2e-7/h,0,1.5 day\n",
        "Devices, revision 2\n\nMTTR [h];Source;DC (%);Tag;DU (FIT)\r\n;x;90;A;1 500,0\r\n;;;;\r\n36;\"y; z\";;B;200\r\n",
        "Tag\tDU\tUnit\tDC\tMTTR\tUnit\nA\t1500\tFIT\t0.9\t8\th\n# a note\nB\t2e-7\t1/h\t\t1.5\tdays",
        "Tag|du_fit|DC %|MTTR|MTTR unit\nA|1500|90|8|h\nB|200|0|1,5|jours",
        "#,Tag,DU,DC,MTTR\n,,FIT,%,h\n#1,A,1500,90,\n#2,B,200,0,36\n",
        "tag,unit,du (old),du,dc,mttr in h\nA,FIT,1,1500,0.9,8\ntag,unit,du (old),du,dc,mttr in h\nB,/h,1,2e-7,,36",
        "tag,du,dc,mttr\nA,(3 * 500 FIT),0.9,\nB,\"interval(100 FIT, 300 FIT)\",0,36 h\n",
    ] {
        let ran = run(text);
        assert_eq!(messages(&ran), Vec::<String>::new(), "{text}");
        assert_value(ran, expected());
    }
}

#[test]
fn what_could_be_misread_is_refused_or_warned_of() {
    for (text, status, message) in [
        ("tag,du\nA,34\n", 2, "row 2, column `du`: `34` has no unit"),
        ("x\n\ntag,du (h)\nA,34\n", 2, "row 4, column `du (h)`: expected a rate, but this is a time"),
        ("tag,du (FIT),dc\nA,34,90\n", 2, "row 2, column `dc`: a probability must be between 0 and 1"),
        ("tag,du (FIT)\nA,-3\n", 2, "row 2, column `du (FIT)`: a time or a rate must be finite and not negative"),
        ("tag,du (1e-6/h)\nA,34\n", 2, "`1e-6/h`, in the title of `du`, is not a unit"),
        ("tag,du (FIT),unit\nA,34,/h\n", 2, "this row has one unit, and the header another"),
        ("tag,du (FIT),dc,unit\nA,34,0.5,ppm\n", 2, "`ppm` is not a unit"),
        ("tag,du (FIT),dc\nA,188,0,\n", 2, "row 2 has more cells than the header"),
        ("tag;du (FIT)\nA;1,500\n", 2, "is ambiguous"),
        ("tag,du (FIT),note\nA,1,\"two\nlines\"\nA,2,\n", 2, "row 3 has the key `A`, as row 2 does"),
        ("tag,du (FIT),note\nA,1,\"2 inch\nB,2,\n", 2, "row 2 has a quote that runs over the rows below"),
        ("tag,du (FIT)\n,1\n", 2, "row 2 has no `tag`"),
        ("tag,du (FIT)\n#N/A,1\n", 2, "is a spreadsheet's error"),
        ("tag,du (FIT),DU (1/h)\nA,1,2\n", 2, "two columns have the title `du`"),
        ("tag,rate\nA,1 FIT\n", 2, "`t.csv` has no column `du`"),
        ("tag,du\n", 2, "`t.csv` has no rows"),
        ("tag,du (FIT),mtr (h)\nA,1,72\n", 0, "there is no column `mttr`, so every row takes its default"),
        ("tag,du (FIT),dc (%)\nA,1,0.9\n", 0, "its greatest value is read as 0.9%"),
        ("tag,du (FIT)\nA,1\nTotal,1\n", 0, "row 3 looks like a total"),
        ("B,2\ntag,du (FIT)\nA,1\n", 0, "row 1 is above the header"),
    ] {
        let ran = run(text);
        let said = messages(&ran);
        assert!(ran.status == status && said.len() == 1 && said[0].contains(message), "{text}\n{said:?}");
    }
}

#[test]
fn a_cell_is_a_parameter() {
    let table = b"tag,du (FIT),dc,mttr (h)\nA (x=1),1,0.9,8\nB,200,0,1\n";
    let set = ["--set", "t[\"A (x=1)\"].du=1500 FIT", "--set", "t[\"B\"].mttr=2 h", "--set", "t[B].mttr=36 h"];
    assert_value(run_bytes("\"t.csv\"", table, &[&["run", "--format", "json"], &set[..]].concat()), expected());
    let swept = run_bytes("\"t.csv\"", table, &["sweep", "--over", "t[\"B\"].dc=0,1", "--format", "csv"]).succeeded();
    let last: f64 = swept.stdout.lines().last().unwrap().split(',').nth(1).unwrap().parse().unwrap();
    assert!((last / 8e-10 - 1.0).abs() < 1e-6, "{}", swept.stdout);
    for wrong in
        ["t[\"C\"].du=1 FIT", "t[\"B\"].rate=1 FIT", "t[\"B\"].du=1 h", "t[\"B\"].tag=\"C\"", "u[\"B\"].du=1 FIT"]
    {
        assert_eq!(run_bytes("\"t.csv\"", table, &["run", "--set", wrong]).status, 2, "{wrong}");
    }
}

#[test]
fn keys_follow_the_rows_into_loops_lists_and_modules() {
    let model = r#"use "data/list.dep" as list
for row in list.t { failure f { probability = row.q } }
component C { event lost = list.t["10"].spare }
part c: C
let doubled = [2 * row.q for row in list.t]
measure p = probability(f["2"] and c.lost) + doubled["10"]
"#;
    let module = "table t(id: String, q: Probability, spare: Bool) from \"t.csv\"";
    let files = [("m.dep", model), ("data/list.dep", module), ("data/t.csv", "id,q,spare\n2,0.25,no\n10,0.125,Yes\n")];
    let folder = folder(&files);
    assert_value(depc_in(folder.path(), &["run", "m.dep", "--format", "json"]), 0.5);
    let by_position = depc_in(folder.path(), &["run", "m.dep", "--measure", "p = doubled[2]"]);
    assert!(by_position.stderr.contains("also another row's key"), "{}", by_position.stderr);
}

fn workbook(change: impl FnOnce(&mut Workbook)) -> Vec<u8> {
    let mut book = Workbook::new();
    book.add_worksheet().write(0, 0, "Revision history").unwrap();
    let sheet = book.add_worksheet().set_name("Devices").unwrap();
    sheet.write_row(2, 1, ["Tag", "DU (FIT)", "DC (%)", "MTTR"]).unwrap();
    sheet.write_column(3, 1, ["A", "B"]).unwrap();
    sheet.write(3, 2, 1500).unwrap().write(4, 2, Formula::new("=2*100").set_result("200")).unwrap();
    sheet.write_with_format(3, 3, 0.9, &Format::new().set_num_format("0%")).unwrap();
    sheet.write_with_format(4, 4, 1.5, &Format::new().set_num_format("[h]:mm")).unwrap();
    change(&mut book);
    book.save_to_buffer().unwrap()
}

#[test]
fn a_workbook_is_read_as_it_is_shown() {
    let json = ["run", "--format", "json"];
    for from in ["\"t.xlsx\"", "\"t.xlsx\" sheet \"devices\""] {
        assert_value(run_bytes(from, &workbook(|_| {}), &json), expected());
    }
    let merged = workbook(|book| {
        let sheet = book.worksheet_from_index(1).unwrap();
        sheet.merge_range(3, 2, 4, 2, "", &Format::new()).unwrap().write(3, 2, 1.125).unwrap();
    });
    assert_value(run_bytes("\"t.xlsx\"", &merged, &json), 1.125e-9 * (0.8 + 36.0) * (1.0 - 40.5e-9));
    let twice = workbook(|book| _ = book.add_worksheet().write_row(0, 0, ["tag", "du"]).unwrap());
    let wrong = workbook(|book| _ = book.worksheet_from_index(1).unwrap().write(4, 2, "n/a").unwrap());
    for (from, bytes, message) in [
        ("\"t.xlsx\"", &twice[..], "several sheets"),
        ("\"t.xlsx\" sheet \"Pumps\"", &twice, "has no sheet `Pumps`"),
        ("\"t.xlsx\"", &wrong, "row 5, column `DU (FIT)`"),
        ("\"t.xlsx\"", &wrong[..400], "cannot be read as an `.xlsx` workbook"),
    ] {
        let said = messages(&run_bytes(from, bytes, &json));
        assert!(said.len() == 1 && said[0].contains(message), "{said:?}");
    }
}

#[test]
fn parameters_come_from_a_workbook() {
    let folder = folder(&[("m.dep", "param x = 1/h\nmeasure p = x * 1 h")]);
    let bytes = workbook(|book| {
        let sheet = book.add_worksheet();
        sheet.write_row(0, 0, ["name", "value", "unit"]).unwrap().write_row(1, 0, ["x", "", "FIT"]).unwrap();
        sheet.write(1, 1, 1.234).unwrap();
    });
    fs::write(folder.path().join("p.xlsx"), bytes).unwrap();
    assert_value(depc_in(folder.path(), &["run", "m.dep", "--params", "p.xlsx", "--format", "json"]), 1.234e-9);
}

#[test]
fn a_table_is_an_input_of_the_report_and_of_shards() {
    let html = |table: &str| run_bytes("\"t.csv\"", table.as_bytes(), &["run", "--format", "html"]).succeeded().stdout;
    let hash = |page: &str| page.split("Model hash").nth(1).unwrap()[..100].to_string();
    let (one, other) = (html("tag,du,source\nA,1 FIT,<b>handbook"), html("tag,du,source\nA,2 FIT,<b>handbook"));
    assert!(one.contains("&lt;b&gt;handbook") && one.contains("8 h (default)"));
    assert_ne!(hash(&one), hash(&other));

    let folder = folder(&[("m.dep", &MODEL.replace("FILE", "t.csv")), ("t.csv", "tag,du\nA,1e-3/h")]);
    let shard = |part: &str, file: &str| {
        let flags = ["--engine", "simulation", "--histories", "2000", "--measure", "p = probability(any(f), 9 h)"];
        depc_in(folder.path(), &[&["run", "m.dep", "--shard", part, "-o", file], &flags[..]].concat()).succeeded();
    };
    shard("1/2", "a.json");
    fs::write(folder.path().join("t.csv"), "tag,du\nA,2e-3/h").unwrap();
    shard("2/2", "b.json");
    assert!(depc_in(folder.path(), &["merge", "a.json", "b.json"]).stderr.contains("E0306"));
    assert_eq!(depc_in(folder.path(), &["run", "m.dep", "-o", "t.csv"]).status, 2);
}

#[test]
fn the_example_agrees_with_the_simplified_formulas() {
    let json = depc(&["run", "examples/architecture/plant.dep", "--format", "json"]).succeeded().json();
    let series = 19e-9 * (35040.0 / 2.0 + 8.0) + 188e-9 * (8760.0 / 2.0 + 12.0);
    let valves = 1100e-9 * 900e-9 * (8760.0_f64.powi(2) / 3.0 + 48.0 * 8760.0);
    let pfd = json["measures"]["pfd"]["value"].as_f64().unwrap();
    // The formulas are of first order in the probability that a device fails between two tests, which is under 1%.
    assert!((pfd / (series + valves) - 1.0).abs() < 0.01, "{pfd}");
}
