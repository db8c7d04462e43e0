"""An association object, which LAB_STOCKS=1 adds to the lab. From outside, its key needs a setting."""

from sqlalchemy import Column, ForeignKey, Integer, String
from sqlalchemy.orm import backref, relationship

from database import Base
from lab_data import WORDS

SHOPS, STOCKED_BOOKS = 8, 45


class Shop(Base):
    __tablename__ = "shop"
    id = Column(Integer, primary_key=True)
    name = Column(String(100))


class Stock(Base):
    __tablename__ = "stock"
    shop_id = Column(Integer, ForeignKey("shop.id"), primary_key=True)
    book_id = Column(Integer, ForeignKey("book.id"), primary_key=True)
    copies = Column(Integer)
    aisle = Column(String(100))
    shop = relationship("Shop", backref=backref("stocks", cascade="all, delete-orphan"))
    book = relationship("Book", backref=backref("stocks", cascade="all, delete-orphan"))


def stock_rows():
    """More than a page of stocks, stored out of key order. The last shop has none."""
    pairs = [(shop, book) for book in range(STOCKED_BOOKS, 0, -1) for shop in range(1, SHOPS)]
    return {
        "shop": [{"id": key, "name": WORDS[key] if key < SHOPS else None} for key in range(1, SHOPS + 1)],
        "stock": [
            {
                "shop_id": shop,
                "book_id": book,
                "copies": (shop * 5 + book) % 9 if (shop + book) % 7 else None,
                "aisle": WORDS[(shop + book * 3) % len(WORDS)] if (shop * book) % 11 else None,
            }
            for shop, book in pairs
            if (shop + book) % 3 == 2
        ],
    }
