//! What the pictures show, read back from their SVG, and the form of a PDF.

use crate::support::sbml::Sbml;
use crate::support::*;

/// In minutes, X is made at the rate k.
fn births() -> String {
    let unit = |id: &str, exponent: i32| {
        format!(
            r#"<unitDefinition id="{id}"><listOfUnits><unit kind="second" exponent="{exponent}" scale="0" multiplier="60"/></listOfUnits></unitDefinition>"#
        )
    };
    let model = Sbml::new("X=0").parameter("k", 1.0).parameter("a", 1.0).parameter("b", 1.0);
    let units = unit("minute", 1) + &unit("rate", -1);
    let head = format!(
        r#"id="m" timeUnits="minute"><listOfUnitDefinitions>{units}</listOfUnitDefinitions>"#
    );
    let text = model.reaction("-> X", "(* k a b)").text().replace(r#"id="m">"#, &head);
    text.replace(r#"id="k""#, r#"id="k" units="rate""#)
}

pub struct Picture(String);

impl Picture {
    pub fn of(model: &str, flags: &str) -> Self {
        let folder = Folder::new();
        folder
            .write("m.xml", model)
            .shell(&format!("sbml2prism m.xml {flags} --no-export --plot p.svg"))
            .exits(0);
        Self(folder.read("p.svg"))
    }

    fn each<T>(&self, tag: &str, read: impl Fn(roxmltree::Node) -> Option<T>) -> Vec<T> {
        let picture = roxmltree::Document::parse(&self.0).unwrap();
        picture.descendants().filter(|node| node.has_tag_name(tag)).filter_map(read).collect()
    }

    /// Each place at which `text` is written.
    pub fn places(&self, text: &str) -> Vec<[f64; 2]> {
        self.each("text", |node| {
            let place = ["x", "y"].map(|axis| node.attribute(axis).unwrap().parse().unwrap());
            (node.text()?.trim() == text).then_some(place)
        })
    }

    #[track_caller]
    pub fn shows(&self, texts: &[&str]) -> &Self {
        let all = self.each("text", |node| Some(node.text()?.trim().to_owned()));
        assert!(texts.iter().all(|text| all.iter().any(|own| own == text)), "{texts:?}: {all:?}");
        self
    }

    /// The height of each corner of the shapes that have `attribute`.
    fn heights(&self, tag: &str, attribute: &str) -> Vec<f64> {
        let points = self.each(tag, |node| {
            node.attribute(attribute).and(node.attribute("points")).map(String::from)
        });
        points
            .join(" ")
            .split(' ')
            .map(|point| point.split_once(',').unwrap().1.parse().unwrap())
            .collect()
    }
}

/// From the middle of a tick's label to its baseline.
const BASELINE: f64 = 5.11;

#[test]
fn axes_have_the_units_of_the_file_and_no_count_is_below_zero() {
    let picture = Picture::of(&births(), "--time 1 --step 0.1 --moments");
    picture.shows(&["time [min]", "mean ± sd (estimate) [molecules]"]);
    let zero = picture.places("0").iter().map(|place| place[1]).fold(f64::MAX, f64::min);
    let lowest = picture.heights("polygon", "opacity").into_iter().fold(0.0, f64::max);
    assert!((lowest + BASELINE - zero).abs() < 0.1, "{lowest} {zero}");
}

#[test]
fn rare_events_and_decades_get_logarithmic_axes_with_the_threshold() {
    let picture = Picture::of(&births(), "-p 'P<1e-8 [ F<=1 X>=12 ]' --step 0.1 --rel-window 0.01");
    picture.shows(&["10⁻⁸", "10⁻¹⁰", "threshold 1e-8"]);
    let line = picture.heights("polyline", "stroke-dasharray")[0];
    assert!((line + BASELINE - picture.places("10⁻⁸")[0][1]).abs() < 0.1);

    let picture = Picture::of(&births(), "-p 'P=? [ F<=1 X>=0 ]' --set k=0,0.01,0.1,10,100");
    let x = |label: &str| picture.shows(&["k [1/min]"]).places(label)[0][0];
    assert!((x("0.1") - x("0.01") - (x("100") - x("10"))).abs() < 0.1 && x("0") < x("0.01"));
}

#[test]
fn heat_maps_side_by_side_share_their_colours() {
    let picture =
        Picture::of(&births(), "-p 'R{\"X\"}=? [ I=1 ]' --set a=1,2 --set b=1,3 --set k=1,2");
    assert_eq!(picture.places("value (middle of the bounds)").len(), 1);
    assert_eq!(picture.places("k=1")[0][1], picture.places("k=2")[0][1]);
    let fills = picture
        .each("rect", |node| node.attribute("x").and(node.attribute("fill")).map(String::from));
    // The means are 1, 3, 2, 6 in the first map and 2, 6, 4, 12 in the second.
    assert!(fills[2] == fills[4] && fills[3] == fills[5] && fills[0] != fills[4], "{fills:?}");
}

/// X settles at the mean a + 2 b.
fn gate() -> String {
    let model = Sbml::new("X=0").parameter("a", 0.0).parameter("b", 0.0);
    model.reaction("-> X", "(+ a (* 2 b))").reaction("X ->", "X").text()
}

#[test]
fn the_changes_of_inputs_are_a_matrix_with_a_row_for_each_setting_before() {
    let flags = "--settle steady --before a=0,100 --before b=0,8 --set b=0,8 --set a=0,100";
    let picture = Picture::of(&gate(), &format!("{flags} --moments --time {}", 4f64.ln()));
    // A quarter of the mean before is left, with three quarters of that after.
    let place =
        |before: f64, after: f64| picture.places(&((before + 3.0 * after) / 4.0).to_string())[0];
    let [corner, right, below] = [place(0.0, 16.0), place(0.0, 116.0), place(116.0, 16.0)];
    assert!(
        corner[1] == right[1]
            && corner[0] < right[0]
            && corner[0] == below[0]
            && corner[1] < below[1]
    );
    picture.shows(&["inputs before", "inputs after time 0"]);
}

#[test]
fn the_steady_state_is_named_and_can_be_swept() {
    let picture = Picture::of(&gate(), "--time steady --moments --distribution X --set a=1,2,4");
    picture.shows(&["X at steady state", "Distribution of X at steady state", "a=4", "a"]);
    assert!(!picture.0.contains("inf\n") && !picture.0.contains("NaN"));
}

#[test]
fn a_pdf_is_whole_and_is_replaced_only_while_it_is_unchanged() {
    let (folder, flags) = (Folder::new(), ["m.xml", "--time", "1", "--moments", "--plot", "p.pdf"]);
    let drawn = || {
        folder.write("m.xml", births()).run(&flags).exits(0);
        std::fs::read(folder.path("p.pdf")).unwrap()
    };
    let bytes = drawn();
    assert_eq!(bytes, drawn());
    let text = String::from_iter(bytes.iter().map(|&byte| char::from(byte & 0x7F)));
    let table: usize = text.lines().rev().nth(1).unwrap().parse().unwrap();
    assert!(text.starts_with("%PDF-1.4") && text[table..].starts_with("xref"));
    assert!(text.contains("/FontFile2") && text.contains("sha256"));
    folder
        .write("p.pdf", [&bytes[..], b"\n% mine"].concat())
        .run(&flags)
        .refuses("did not write it");
}
