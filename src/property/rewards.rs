//! A block of rewards, in a property file or in a model in PRISM's language.

use std::sync::Arc;

use super::reference::Reference;
use crate::base::problem::{Place, Problem};
use crate::expr::{Expr, Op, Parser, Precedence, Token};

/// `rewards "name" guard : value; [action] guard : value; endrewards`
pub struct Rewards {
    name: Option<Arc<str>>,
    pub items: Vec<Earning>,
    pub place: Place,
}

pub struct Earning {
    /// What fires, which is empty for `[]`. With `None`, a state earns it.
    pub action: Option<Arc<str>>,
    pub guard: Expr,
    pub value: Expr,
    pub place: Place,
}

impl Rewards {
    /// Reads from the word `rewards` on.
    pub fn read(parser: &mut Parser) -> Result<Self, Problem> {
        let mut this = Self { name: None, items: Vec::new(), place: parser.place() };
        parser.advance();
        // A label may also be the first guard, but then no operand follows it.
        if let Token::Quoted(name) = parser.peek(0)
            && !matches!(parser.peek(1), Token::Sign(sign) if !["[", "(", "!"].contains(sign))
        {
            this.name = Some(Arc::clone(name));
            parser.advance();
        }
        while !parser.take("endrewards") {
            if *parser.peek(0) == Token::End {
                return Err(parser.expected("`endrewards`"));
            }
            let place = parser.place();
            let action = parser.take("[").then(|| action(parser)).transpose()?;
            let guard = parser.expression(Precedence::Choice)?;
            parser.require(":")?;
            let value = parser.expression(Precedence::Choice)?;
            parser.require(";")?;
            this.items.push(Earning { action, guard, value, place });
        }
        Ok(this)
    }

    /// What its [references](Reference) stand for, as the block of this `number` in its file.
    pub fn definitions(
        &self,
        number: usize,
        is_defined: impl Fn(&str) -> bool,
    ) -> Result<Vec<(String, Expr)>, Problem> {
        let total = |by_firing: bool| {
            let own = self.items.iter().filter(|item| item.action.is_some() == by_firing);
            Expr::sum(own.map(Earning::rate).collect())
        };
        let (in_states, by_firing, mut all) = (total(false), total(true), Vec::new());
        let name = self.name.iter().map(|name| format!("\"{name}\""));
        for name in name.chain([number.to_string()]) {
            if is_defined(&Reference::StateReward(&name).name()) {
                let cause = format!("the reward {name} is already defined");
                return Err(Problem::new(cause, "choose another name").at(&self.place));
            }
            all.push((Reference::StateReward(&name).name(), in_states.clone()));
            all.push((Reference::FiringReward(&name).name(), by_firing.clone()));
        }
        Ok(all)
    }
}

/// What stands between `[` and `]`, once the first is taken.
pub fn action(parser: &mut Parser) -> Result<Arc<str>, Problem> {
    let name = if parser.sees("]") { "".into() } else { parser.name("a name or `]`")? };
    parser.require("]")?;
    Ok(name)
}

impl Earning {
    /// What is earned per unit of time.
    fn rate(&self) -> Expr {
        let only_if =
            |value, condition| Expr::apply(Op::Piecewise, [value, condition, Expr::Number(0.0)]);
        let earned = only_if(self.value.clone(), self.guard.clone());
        let Some(action) = &self.action else { return earned };
        let propensity = Reference::Propensity(action).expr();
        // A value such as `1/X` need not be defined where nothing fires.
        let may_lack = |part: &Expr| {
            matches!(part, Expr::Apply(Op::Divide | Op::Power | Op::Log | Op::Ln, args)
                if args.last().is_some_and(|last| !last.names().is_empty()))
        };
        let fires = Expr::apply(Op::Gt, [propensity.clone(), Expr::Number(0.0)]);
        let rate = earned.times(propensity);
        if self.value.any(&may_lack) { only_if(rate, fires) } else { rate }
    }
}
