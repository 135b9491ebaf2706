//! How the inducer changes the chance that the toggle switch flips: `cargo run --example glitch`.

use sbml2prism::{Error, Model, Options, Property, analyse};

fn main() -> Result<(), Error> {
    let model = Model::load(concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/toggle.xml"))?;
    let mut options = Options::default();
    options.properties = vec![Property::parse("P=? [ F<=2100 LacI<20 & TetR>40 ]")?];
    options.set = vec![("IPTG".into(), vec![0.0, 20.0, 100.0])];
    options.rel_window = Some(1e-4);

    for result in analyse(&model, &options)?.results {
        if let (Some(lower), Some(upper)) = (result.lower, result.upper) {
            println!("IPTG = {}: between {lower} and {upper}", result.set["IPTG"]);
        }
    }
    Ok(())
}
