use super::testing::{Folder, assert_refused};
use super::{MAX_FILE_BYTES, decode};
use crate::Input;
use crate::diagnostic::Code;
use crate::testing::assert_close;

const MODELS: &[(&str, &str)] = &[
    ("m.dep", "/// Défaillance\nfailure arrêt { rate = 1e-4/h }\nevent top = arrêt\n"),
    ("m.dft", "toplevel \"T\";\n\"T\" or \"arrêt\";\n\"arrêt\" lambda=1e-4 dorm=0;\n"),
    (
        "m.xml",
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!DOCTYPE opsa-mef SYSTEM \"mef.dtd\">\n<opsa-mef>\n\
         <define-gate name=\"top\"><event name=\"arrêt\"/></define-gate>\n<define-basic-event name=\"arrêt\">\n\
         <exponential><float value=\"1e-4\"/><system-mission-time/></exponential></define-basic-event></opsa-mef>\n",
    ),
    (
        "m.pnpro",
        "<project><gspn><nodes>\n<place name=\"arrêt\"/><transition name=\"t\" type=\"EXP\" delay=\"1e-4\" guard=\"#arrêt == 0\"/>\n\
         </nodes><edges><arc tail=\"t\" head=\"arrêt\" kind=\"OUTPUT\"/></edges></gspn></project>\n",
    ),
];

fn resaved(text: &str) -> Vec<Vec<u8>> {
    let utf_16 =
        |mark: &str, order: fn(u16) -> [u8; 2]| format!("{mark}{text}").encode_utf16().flat_map(order).collect();
    vec![
        format!("\u{feff}{text}").into(),
        format!("\n{text}\x1a").into(),
        utf_16("\u{feff}", u16::to_le_bytes),
        utf_16("\u{feff}", u16::to_be_bytes),
        utf_16("", u16::to_le_bytes),
        format!("\u{feff}{text}").chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        encoding_rs::MACINTOSH.encode(&text.replace("UTF-8", "macintosh")).0.into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace(' ', "\u{a0}").into(),
        text.replace("e-4", "E\u{2212}4").into(),
        text.replacen('ê', "e\u{302}", 1).into(),
    ]
}

#[test]
fn every_format_reads_the_same_however_it_is_saved() {
    for &(name, text) in MODELS {
        let question =
            if name == "m.pnpro" { "probability(arrêt > 0, 1000 h)" } else { "probability(arrêt, 1000 h)" };
        // Only XML can declare a code page.
        for (_, bytes) in resaved(text).into_iter().enumerate().filter(|&(index, _)| index != 7 || name == "m.xml") {
            let name = name.to_uppercase();
            let value = Folder(&[(&name, &bytes)]).value(&Input::file(&name).measure("p", question), "p");
            assert_close(value, -(-0.1_f64).exp_m1(), 1e-8);
        }
    }
}

#[test]
fn what_is_not_text_is_refused() {
    let code = |bytes: &[u8]| decode(bytes, "f").unwrap_err().code;
    assert_eq!(code(b"PK\x03\x04\x14\0\0\0 zipped"), Code::Encoding);
    assert_eq!(code(b"\xef\xbb\xbfa\n\xe9"), Code::Encoding);
    assert_eq!(code(b"<?xml version='1.0' encoding='klingon'?>\xe9"), Code::Encoding);
    assert_eq!(code(&vec![0; MAX_FILE_BYTES + 1]), Code::InputLimit);
}

#[test]
fn a_dep_file_beside_an_import_replaces_its_measures_and_mission() {
    let questions = b"param mission = 100 h\nmeasure top = availability(top)";
    let folder = Folder(&[("m.xml", MODELS[2].1.as_bytes()), ("q.dep", questions)]);
    assert_close(folder.value(&Input::file("m.xml").and_file("q.dep"), "top"), (-0.01_f64).exp(), 1e-14);
}

fn including(includes: &str) -> String {
    let gate = "<define-gate name='top'><or><event name='a'/><event name='b'/></or></define-gate>";
    format!("<opsa-mef xmlns:xi='http://www.w3.org/2001/XInclude'>{gate}\n{includes}</opsa-mef>")
}

#[test]
fn includes_are_found_beside_the_file_that_names_them() {
    let event = |name: &str, value: f64| {
        format!("<define-basic-event name='{name}'><float value='{value}'/></define-basic-event>")
    };
    let main = including("<xi:include href='data/my%20a.xml' xpointer='xpointer(/opsa-mef/*)'/>");
    let first = format!("<opsa-mef>{}<include file='b.xml'/></opsa-mef>", event("a", 0.1));
    let second = format!("<opsa-mef><model-data>{}</model-data></opsa-mef>", event("b", 0.2));
    let folder =
        Folder(&[("m.xml", main.as_bytes()), ("data/my a.xml", first.as_bytes()), ("data/b.xml", second.as_bytes())]);
    assert_close(folder.value(&Input::file("m.xml"), "top"), 0.28, 1e-14);
}

#[test]
fn nothing_is_fetched_and_nothing_expands_without_bound() {
    for (include, words) in [
        ("<xi:include href='./m.xml'/>", "cycle"),
        ("<xi:include href='missing.xml'/>", "no such file"),
        ("<xi:include href='http://example.invalid/m.xml'/>", "not a local file"),
        ("<xi:include href='m.txt' parse='text'/>", "as text"),
    ] {
        assert_refused("m.xml", &including(include), 2, words);
    }
    assert_refused(
        "m.xml",
        "<!DOCTYPE a [<!ENTITY x SYSTEM 'other.xml'>]>\n<opsa-mef>&x;</opsa-mef>",
        2,
        "never fetched",
    );
    let laughs: String =
        (1..10).map(|level| format!("<!ENTITY e{level} '{}'>", format!("&e{};", level - 1).repeat(10))).collect();
    assert_refused("m.xml", &format!("<!DOCTYPE a [<!ENTITY e0 'ha'>{laughs}]><opsa-mef>&e9;</opsa-mef>"), 1, "limit");
    let wide =
        format!("<!DOCTYPE a [<!ENTITY e '{}'>]><opsa-mef>{}</opsa-mef>", "x".repeat(10_000), "&e;".repeat(10_000));
    assert_refused("m.xml", &wide, 1, "limit");
    assert_refused("m.xml", &format!("{}{}", "<not>".repeat(10_000), "</not>".repeat(10_000)), 1, "limit");
}

#[test]
fn broken_xml_is_reported_at_its_line() {
    assert_refused("m.xml", "<opsa-mef>\n<a>\n</b></opsa-mef>", 3, "well-formed");
    assert_refused("m.xml", "<opsa-mef>\n<label>a & b</label></opsa-mef>", 2, "&amp;");
    assert_refused("m.xml", "<opsa-mef>\n<label>é", 2, "cut short");
    assert_refused("m.xml", "<html/>", 1, "`<html>`");
}

#[test]
fn a_bare_number_is_in_hours_only_where_the_file_gives_no_other_unit() {
    let tree = |unit: &str| {
        format!(
            "<opsa-mef><define-fault-tree name='t'><define-gate name='g'><event name='a'/></define-gate>\
             <define-basic-event name='a'><exponential><parameter name='r'/><system-mission-time/></exponential>\
             </define-basic-event><define-parameter name='r' {unit}><float value='100'/></define-parameter>\
             </define-fault-tree></opsa-mef>"
        )
    };
    let accepts = |unit: &str, name: &str, value: &str| {
        let text = tree(unit);
        let folder = Folder(&[("t.xml", text.as_bytes()), ("side.dep", b"param span = 1 year")]);
        crate::Model::compile(&Input::file("t.xml").and_file("side.dep").set(name, value), &folder).is_ok()
    };
    assert!(accepts("unit='hours-1'", "r", "1e-4") && accepts("unit='fit'", "r", "100 FIT"));
    assert!(!accepts("unit='fit'", "r", "100") && !accepts("", "span", "2") && !accepts("unit='hours-1'", "r", "5%"));
}

#[test]
fn one_stray_byte_leaves_the_rest_of_a_file_in_utf_8() {
    let mixed = ["défaut − ".as_bytes(), b"d\xe9faut"].concat();
    assert_eq!(super::encoding::decode(&mixed, "m.dep").unwrap(), "défaut − défaut");
}
