//! Hover, outline, semantic tokens and formatting.

use serde_json::{Value, json};

use super::client::{Editor, MAIN, items};

const MODEL: &str = "/// How often it **stops**
param rate = 2 * 250 FIT
component Pump(
    /// To mend it
    delay: Time = 2 days,
    size: Real,
) {
    failure stop { rate = rate, mttr = delay }
}
part pump[i in 1..3]: Pump(size = i)
event lost = at_least(2, pump[*].stop)
";

#[test]
fn hover_knows_enumerations_and_loops() {
    let mut editor = Editor::with("enum Level { low, high }\nlet fed from Level.low = max(fed, Level.high)\n");
    let mut hover =
        |pattern| editor.ask("hover", pattern)["contents"]["value"].as_str().unwrap().replace("\n\n", " | ");
    assert_eq!(hover("from |>Level"), "```dep\nenum Level { low, high }\n```");
    assert_eq!(hover("Level.|>high"), "```dep\nLevel.high\n```");
    assert_eq!(hover("max(|>fed"), "```dep\nlet fed from Level.low = max(fed, Level.high)\n``` | `Level`");
}

#[test]
fn hover_gives_the_type_value_and_description() {
    let mut editor = Editor::with(MODEL);
    let mut hover =
        |pattern| editor.ask("hover", pattern)["contents"]["value"].as_str().unwrap_or("").replace("\n\n", " | ");
    assert_eq!(
        hover("= |>rate,"),
        "```dep\nparam rate = 2 * 250 FIT\n``` | `Rate` = 5e-7/h (4.38e-3/year) | How often it **stops**"
    );
    assert_eq!(hover("= |>delay"), "```dep\ndelay: Time = 2 days\n``` | `Time` = 48 h | To mend it");
    // It differs from one instance to the next.
    assert_eq!(hover("|>size ="), "```dep\nsize: Real\n``` | `Real`");
    assert_eq!(hover("|>pump[*]"), "```dep\npart pump[i in 1..3]: Pump(size = i)\n``` | `[Pump; 3]`");
    assert_eq!(hover(": |>Pump"), "```dep\ncomponent Pump(delay: Time = 2 days, size: Real)\n```");
    assert_eq!(hover("|>at_least"), "```dep\nat_least(k, events…)\n``` | At least k hold.");
    assert_eq!(hover("2 |>days"), "```dep\n2 days\n``` | = 48 h");
    assert!(hover("{ |>rate").ends_with("It fails at this constant rate."));
    assert_eq!(hover("|>event"), "");
}

#[test]
fn the_outline_nests_and_survives_a_broken_statement() {
    fn flat(symbols: &Value) -> String {
        let one = |symbol: &Value| format!("{}({})", symbol["name"].as_str().unwrap(), flat(&symbol["children"]));
        items(symbols).iter().map(one).collect::<Vec<_>>().join(" ")
    }
    let mut editor = Editor::with(&format!("event broken = = \n{MODEL}alternative A {{ option o {{ mode a, b }} }}"));
    let outline = editor.ask("documentSymbol", "");
    assert_eq!(flat(&outline), "broken() rate() Pump(stop()) pump() lost() A(o(a() b()))");
    assert_eq!(outline[1]["detail"], "param: Rate");
}

#[test]
fn semantic_tokens_tell_a_keyword_from_a_name_spelt_alike() {
    let mut editor = Editor::start(&[], json!({}));
    editor.open(MAIN, "/* 🔥 */ param rate = 1/h; mode on, `é 🔥`\r\ntransition go: on -> `é 🔥` rate exp(0) * rate");
    let legend = ["keyword", "number", "", "", "", "", "enumMember", "function", "method", "", "variable"];
    let data: Vec<u64> = serde_json::from_value(editor.ask("semanticTokens/full", "")["data"].clone()).unwrap();
    let (mut line, mut start) = (0, 0);
    let described = data.chunks(5).map(|token| {
        (line, start) = (line + token[0], token[1] + if token[0] == 0 { start } else { 0 });
        let at = |character| json!({"line": line, "character": character});
        format!(
            "{}:{}",
            editor.slice(MAIN, &json!({"start": at(start), "end": at(start + token[2])})),
            legend[token[3] as usize]
        )
    });
    assert_eq!(
        described.collect::<Vec<_>>().join(" "),
        "param:keyword rate:variable 1:number h:number mode:keyword on:enumMember `é 🔥`:enumMember transition:keyword \
         go:method on:enumMember `é 🔥`:enumMember rate:keyword exp:function 0:number rate:variable"
    );
}

#[test]
fn formatting_touches_only_what_it_must() {
    let mut editor = Editor::with("\u{feff}// é\r\nparam   a=1 // 🔥\r\nparam b = 2\r\n");
    let edits = editor.ask("formatting", "");
    assert_eq!(editor.slice(MAIN, &edits[0]["range"]), "param   a=1 // 🔥\r\n");
    let formatted = editor.edited(MAIN, &edits);
    assert_eq!(formatted, "\u{feff}// é\r\nparam a = 1 // 🔥\r\nparam b = 2\r\n");
    editor.open(MAIN, &formatted);
    assert_eq!(editor.ask("formatting", ""), json!([]));
    editor.open(MAIN, "param   a = (");
    assert!(editor.ask("formatting", "").is_null());
}
