//! Reading and writing back loses nothing.

use std::io::Write;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::def::Def;
use super::def::wiring::{Step, WiringReader, connections};
use super::edit::Splices;
use super::lef::Lef;
use super::tokens::Tokens;
use crate::source::files;
use crate::source::{Source, Span};

/// The file with each of `spans` replaced by its own text.
fn rewritten(source: &Source, spans: impl Iterator<Item = Span>) -> Vec<u8> {
    let (mut splices, mut bytes) = (Splices::new(source), Vec::new());
    spans.for_each(|span| splices.replace(span, source.slice(span)));
    splices.write(&mut bytes).unwrap();
    bytes
}

fn rewritten_def(def: &Def) -> Vec<u8> {
    let items = def.sections.iter().flat_map(|section| &section.items);
    rewritten(&def.source, def.statements.iter().chain(items).copied())
}

/// The connections and paths of a special net, or the error in it.
fn read_net(text: &str) -> Vec<String> {
    let source = Source::new("random", text.as_bytes().to_vec());
    let tokens = || Tokens::of_def(&source, Span::new(0, text.len()), 2);
    let mut read = Vec::new();
    let connected = connections(&mut tokens(), |one| {
        read.push(format!("{:?} {:?} {:?}", one.component, one.pin, one.span));
        Ok(())
    });
    let wired = WiringReader::new(true).net(&mut tokens(), &mut |path| {
        read.push(format!("{:?} {:?} {:?}", path.text, path.layer.map(|layer| layer.text()), path.width));
        read.extend(path.steps.iter().map(|step| match step {
            Step::Via { name, orient, repeat, mask } => format!("{} {orient:?} {repeat:?} {mask:?}", name.text()),
            other => format!("{other:?}"),
        }));
        Ok(())
    });
    read.extend([connected, wired].into_iter().filter_map(|result| Some(result.err()?.to_string())));
    read
}

#[test]
fn every_real_file_is_read_and_written_back_the_same() {
    let folder = std::env::var("EUVDFM_DATA").unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared").into());
    if !Path::new(&folder).is_dir() {
        assert!(std::env::var_os("CI").is_none(), "under CI the real data must be at {folder}");
        return writeln!(std::io::stderr(), "skipped the round trip: no real data at {folder}").unwrap();
    }
    let files_of = |kind| {
        let paths = glob::glob(&format!("{}/**/*.{kind}*", glob::Pattern::escape(&folder))).unwrap();
        paths.map(|path| files::read(&path.unwrap()).unwrap())
    };
    let defs = files_of("def").map(|source| {
        let def = Def::index(source).unwrap();
        assert!(rewritten_def(&def) == *def.source.bytes, "{}", def.source.name);
    });
    let lefs = files_of("lef").map(|source| {
        let lef = Lef::parse(source, 1000, 1).unwrap();
        let statements = lef.layers.iter().map(|layer| Span::new(layer.start, layer.end.end));
        let spans = statements.chain(lef.macros.iter().map(|cell| cell.name));
        assert!(rewritten(&lef.source, spans) == *lef.source.bytes, "{}", lef.source.name);
    });
    assert!(defs.count() >= 30 && lefs.count() >= 25);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn blanks_and_comments_change_no_item_and_survive(
        gaps in prop::collection::vec(prop::sample::select(&[" ", "\t", "  \n", "\n\n ", " # a ; \"b\n", "\n#END NETS\n"][..]), 32),
        newline in prop::sample::select(&["\n", "\r\n", "\r"][..]),
    ) {
        let words = r#"DESIGN a#b ; NETS 9 ; - n;1 ( u"1 A ) + PROPERTY p "x;#" ; - END ; END NETS END DESIGN"#;
        let text: String = words.split(' ').zip(gaps).flat_map(|(word, gap)| [word, gap]).collect();
        let def = Def::index(Source::new("random", text.replace('\n', newline).into_bytes())).unwrap();
        let names: Vec<_> = def.items("NETS").iter().map(|&item| def.item_name(item).text()).collect();
        prop_assert_eq!(names, ["n;1", "END"]);
        prop_assert!(rewritten_def(&def) == *def.source.bytes);
    }

    #[test]
    fn the_usual_spellings_are_read_as_any_other(
        pins in prop::collection::vec(prop::sample::select(
            &["( u1 A )", "( PIN a[0] )", "( * VDD )", "( _1_ \\b )", "( u1 A + SYNTHESIZED )", "( u1 #A\n B )", "( u1 A )x"][..]
        ), 0..3),
        runs in prop::collection::vec((
            prop::sample::select(&["M1 0", "M1 00", "M2 0 + SHAPE STRIPE"][..]),
            prop::sample::select(&["v", "v", "v1", "v FS", "v v", "MASK 1 v", "v DO 2 BY 1 STEP 4 0", "( * 7 )", "v # NEW \n", "v NEWS"][..]),
            prop::collection::vec(prop::sample::select(&["1 2", "-30 400", "5 6 7", "1.5 2"][..]), 1..6),
        ), 0..8),
    ) {
        let paths = runs.iter().flat_map(|(head, tail, points)| points.iter().map(move |at| format!("\n NEW {head} ( {at} ) {tail}")));
        let usual = format!("VDD {} + ROUTED M1 2 ( 0 0 ) ( 9 * ){} + USE POWER", pins.join(" "), String::from_iter(paths));
        prop_assert_eq!(read_net(&usual), read_net(&usual.replace("( ", "(\t")));
    }

    #[test]
    fn the_index_is_the_same_however_the_text_is_shared_out(
        words in prop::collection::vec(prop::sample::select(
            &["; -", "; -", "; -", ";", "a", "a;", "a; -", "a; -b", "a; ENDS", "\"; - b ; - c ;\"", "# ; - b ; - c ;\n", "; END NETS NETS 1 ; -"][..]
        ), 0..40),
        run_bytes in 1..80_usize,
    ) {
        let text = format!("NETS 1 ; - {} ; END NETS END DESIGN", words.join(" "));
        let [shared, whole] = [run_bytes, text.len()].map(|size| {
            let def = Def::index_in_runs(Source::new("random", text.clone().into_bytes()), size);
            def.map(|def| def.items("NETS").to_vec()).map_err(|error| error.render())
        });
        prop_assert_eq!(shared, whole);
    }
}
